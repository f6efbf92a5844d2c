"""Playing episodes and scoring them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from commonlaw_agents import Agent
from commonlaw_bench.scoring.evaluation import Evaluation
from commonlaw_bench.scoring.factories import Contestant, as_contestant
from commonlaw_bench.scoring.recorder import Counter, Tally
from commonlaw_bench.scoring.seeds import BLOCK, Purpose, first_env_seed
from commonlaw_gym import CommonLawVectorEnv, Settings
from commonlaw_gym.common import checks as check
from commonlaw_gym.registration import settings_for


@dataclass(frozen=True)
class Trial:
    """One agent on some episodes. Its batches do not depend on who runs them, so neither does its result."""

    contestant: Contestant
    settings: Settings
    episodes: int
    seed: int = 0
    deterministic: bool = False
    epsilon: float = 0.1
    deterrence: bool = True
    purpose: Purpose = Purpose.TEST

    def __post_init__(self) -> None:
        object.__setattr__(self, "episodes", check.integer("episodes", self.episodes, 2, BLOCK))
        object.__setattr__(self, "epsilon", check.number("epsilon", self.epsilon))
        check.flag("deterministic", self.deterministic)
        first_env_seed(self.purpose, self.seed)
        per_episode = 16 * (7 + 3 * max(len(self.settings.cases.group_names), 1))
        payoffs = 16 * self.settings.horizon * self.deterrence * len(self.batches())
        check.fits_in_memory(f"episodes={self.episodes:,}", self.episodes * per_episode + payoffs)

    @classmethod
    def validation(cls, contestant: Contestant, settings: Settings, deterministic: bool = False) -> "Trial":
        """The episodes that draw learning curves and choose between models. No reported score uses them."""
        return cls(contestant, settings, 256, 0, deterministic, deterrence=False, purpose=Purpose.VALIDATION)

    def batches(self) -> list[range]:
        size = max(min(1024, 2**22 // (self.settings.n_features + 1) ** 2), 1)
        return [range(start, min(start + size, self.episodes)) for start in range(0, self.episodes, size)]

    def play(self, batch: range) -> Tally:
        settings, env_seed = self.settings, first_env_seed(self.purpose, self.seed) + batch.start
        env = CommonLawVectorEnv(len(batch), **settings.keywords())
        agent_seed = int(np.random.SeedSequence(env_seed).generate_state(1)[0])
        agent = self.contestant.make(settings, agent_seed)
        counter = Counter(settings, len(batch), self.epsilon, self.deterrence)
        observations, info = env.reset(seed=env_seed)
        state, starts = None, np.ones(len(batch), bool)
        for t in range(1, settings.horizon + 1):
            actions, state = agent.predict(
                observations, state=state, episode_start=starts, deterministic=self.deterministic
            )
            observations, _, starts, _, info = env.step(actions)
            counter.add(t, info)
        counter.tally.regret[:] = info["regret"]
        return counter.tally

    def score(self, tallies: list[Tally]) -> Evaluation:
        return Evaluation(self.settings, self.seed, self.epsilon, Tally.join(tallies))

    def run(self) -> Evaluation:
        return self.score([self.play(batch) for batch in self.batches()])

    def describe(self) -> dict[str, Any]:
        """Everything but the number of episodes that a batch's result depends on."""
        rest = {name: getattr(self, name) for name in ("seed", "deterministic", "epsilon", "deterrence", "purpose")}
        return {"agent": self.contestant.identity, "settings": self.settings.describe(), **rest}


def evaluate(
    agent: str | Agent,
    env_id: str = "CommonLaw-v0",
    episodes: int = 1024,
    seed: int = 0,
    *,
    deterministic: bool = False,
    epsilon: float = 0.1,
    **settings: Any,
) -> Evaluation:
    """Score an agent by the env's true loss. With the same ``seed``, all agents meet the same dockets.

    Args:
        agent: a built-in agent's name, or any object with SB3's ``predict``, which is given batches.
        deterministic: passed to ``predict``.
        epsilon: the error above which a settled case counts as off.
        settings: as for ``gym.make``.
    """
    trial = Trial(as_contestant(agent), settings_for(env_id, **settings), episodes, seed, deterministic, epsilon)
    return trial.run()
