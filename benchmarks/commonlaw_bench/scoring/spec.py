"""What one evaluation is, and how its episodes are played."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from commonlaw_agents.base import Agent, Policy
from commonlaw_bench.scoring.evaluation import Evaluation
from commonlaw_bench.scoring.factories import AgentFactory
from commonlaw_bench.scoring.luck import LuckRecorder, has_luck
from commonlaw_bench.scoring.recorder import EpisodeSums, Recorder
from commonlaw_bench.scoring.seeds import BLOCK, Purpose, first_env_seed
from commonlaw_bench.scoring.user_agents import CheckedAgent, seeded_globals
from commonlaw_bench.scoring.wrapped_envs import play_wrapped, warn_of_fresh_statistics
from commonlaw_gym import CommonLawVectorEnv, Settings
from commonlaw_gym.common import checks as check
from commonlaw_gym.common.memory import require_memory


@dataclass(frozen=True)
class EvaluationSpec:
    """One agent on some episodes. Its batches do not depend on who runs them, so neither does its result."""

    factory: AgentFactory
    settings: Settings
    episodes: int
    seed: int = 0
    deterministic: bool = False
    epsilon: float = 0.1
    deterrence: bool = True
    purpose: Purpose = Purpose.TEST
    control_variate: bool = False  # It is set to False where it does not apply.

    def __post_init__(self) -> None:
        object.__setattr__(self, "episodes", check.integer("episodes", self.episodes, 2, BLOCK))
        object.__setattr__(self, "epsilon", check.number("epsilon", self.epsilon))
        check.flag("deterministic", self.deterministic)
        applies = has_luck(self.settings) and self.factory.wrap is None
        object.__setattr__(self, "control_variate", check.flag("control_variate", self.control_variate) and applies)
        first_env_seed(self.purpose, self.seed)
        per_episode = 16 * (8 + 3 * max(len(self.settings.cases.group_names), 1))
        payoffs = 16 * self.settings.horizon * self.deterrence * len(self.batches())
        require_memory(f"episodes={self.episodes:,}", self.episodes * per_episode + payoffs)

    @classmethod
    def validation(cls, factory: AgentFactory, settings: Settings, deterministic: bool = False) -> "EvaluationSpec":
        """The episodes that draw learning curves and choose between models. No reported score uses them."""
        return cls(
            factory, settings, 256, 0, deterministic, deterrence=False, purpose=Purpose.VALIDATION, control_variate=True
        )

    def batches(self) -> list[range]:
        size = max(min(1024, 2**22 // (self.settings.n_features + 1) ** 2), 1)
        return [range(start, min(start + size, self.episodes)) for start in range(0, self.episodes, size)]

    def play(self, batch: range) -> EpisodeSums:
        first_seed = first_env_seed(self.purpose, self.seed) + batch.start
        agent_seed = int(np.random.SeedSequence(first_seed).generate_state(1)[0])
        recorder = Recorder(self.settings, len(batch), self.epsilon, self.deterrence)
        luck = LuckRecorder(self.settings, len(batch)) if self.control_variate else None
        with seeded_globals(agent_seed):
            agent, env = self.factory.create(self.settings, agent_seed)
            warn_of_fresh_statistics(env)
            if not isinstance(agent, Policy):
                agent = CheckedAgent(self.factory.name, agent, env.action_space, len(batch))
            for t, info in enumerate(self._infos(agent, range(first_seed, first_seed + len(batch)), luck), 1):
                recorder.add(t, info)
        recorder.sums.regret[:] = info["regret"]
        if luck:
            recorder.sums.luck[:] = luck.luck(recorder.sums.regret * self.settings.horizon)
        return recorder.sums

    def _infos(self, agent: Agent, seeds: range, luck: LuckRecorder | None) -> Iterator[dict[str, Any]]:
        """Play an episode of each seed, and yield each case's ``info``."""
        if self.factory.wrap is not None:
            yield from play_wrapped(agent, self.factory.wrap, self.settings, seeds, self.deterministic)
            return
        env = CommonLawVectorEnv(len(seeds), **self.settings.keywords())
        observations, state, starts = env.reset(seed=seeds.start)[0], None, np.ones(len(seeds), bool)
        for _ in range(self.settings.horizon):
            actions, state = agent.predict(observations, state, starts, self.deterministic)
            seen, (observations, _, starts, _, info) = observations, env.step(actions)
            if luck:
                luck.add(seen, info["went_to_court"], env.latest_noise)
            yield info

    def score(self, parts: list[EpisodeSums]) -> Evaluation:
        return Evaluation(self.settings, self.seed, self.epsilon, EpisodeSums.join(parts), self.control_variate)

    def run(self) -> Evaluation:
        return self.score([self.play(batch) for batch in self.batches()])

    def describe(self) -> dict[str, Any]:
        """Everything but the number of episodes that a batch's result depends on."""
        rest = {
            name: getattr(self, name)
            for name in ("seed", "deterministic", "epsilon", "deterrence", "purpose", "control_variate")
        }
        return {"agent": self.factory.identity, "settings": self.settings.identity(), **rest}
