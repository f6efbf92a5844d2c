"""What one evaluation is, how its episodes are seeded and played, and ``evaluate``, which runs one in this process."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np

from commonlaw_agents.base import Agent, Policy, is_memoryless
from commonlaw_bench.scoring import context
from commonlaw_bench.scoring.control_variate import variate_for, why_not
from commonlaw_bench.scoring.evaluation import Evaluation, warn_if_negative
from commonlaw_bench.scoring.factories import AgentFactory, built_in, from_object
from commonlaw_bench.scoring.recorder import EpisodeSums, Recorder
from commonlaw_bench.scoring.seeding import load_torch, seeded_globals
from commonlaw_bench.scoring.threads import one_thread_for_blas
from commonlaw_bench.scoring.user_agents import CheckedAgent
from commonlaw_bench.scoring.wrapped_envs import Wrap, Wrapped, play_wrapped
from commonlaw_gym import Settings
from commonlaw_gym.common import checks as check
from commonlaw_gym.common.memory import require_memory
from commonlaw_gym.episodes import Decided, play
from commonlaw_gym.registration import settings_for
from commonlaw_gym.settings import settings_of
from commonlaw_gym.wrapping import wrappers_that_may_matter

BLOCK = 2**28
MAX_SEED = 2**32 - 1

_SAMPLED_EPISODES = 8
_SAMPLED_CASES = 256
_QUIET_SECONDS = 15


class Purpose(IntEnum):
    """Each has env seeds of its own.

    Consecutive env seeds share all but one slot of a vector, so a user's seed is not used as one. It picks a block.
    """

    TEST = 1
    VALIDATION = 2
    TRAINING = 3


def first_env_seed(purpose: Purpose, seed: int) -> int:
    return (purpose << 60) + check.integer("seed", seed, 0, MAX_SEED) * BLOCK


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
    hides_truth: bool = False  # from its wrappers, as on a task

    def __post_init__(self) -> None:
        object.__setattr__(self, "episodes", check.integer("episodes", self.episodes, 2, BLOCK))
        object.__setattr__(self, "epsilon", check.number("epsilon", self.epsilon))
        check.flag("deterministic", self.deterministic)
        applies = check.flag("control_variate", self.control_variate) and not self.why_no_variate()
        object.__setattr__(self, "control_variate", applies)
        first_env_seed(self.purpose, self.seed)
        per_episode = 16 * (9 + 4 * max(len(self.settings.cases.group_names), 1))
        payoffs = 16 * self.settings.horizon * len(self.batches()) if self.deterrence else 0
        require_memory(f"episodes={self.episodes:,}", self.episodes * per_episode + payoffs)

    @classmethod
    def validation(cls, factory: AgentFactory, settings: Settings, deterministic: bool = False) -> "EvaluationSpec":
        """The episodes that draw learning curves and choose between models. No reported score uses them."""
        return cls(
            factory, settings, 256, 0, deterministic, deterrence=False, purpose=Purpose.VALIDATION, control_variate=True
        )

    @property
    def sees_truth(self) -> bool:
        return self.factory.wrap is not None and not self.hides_truth

    def why_no_variate(self) -> str | None:
        return why_not(self.settings, self.factory.wrap is not None, self.sees_truth)

    def batches(self) -> list[range]:
        size = max(min(1024, 2**22 // (self.settings.n_features + 1) ** 2), 1)
        return [range(start, min(start + size, self.episodes)) for start in range(0, self.episodes, size)]

    def play(self, batch: range) -> EpisodeSums:
        recorder = Recorder(self.settings, len(batch), self.epsilon, self.deterrence)
        variate = variate_for(self.settings, len(batch)) if self.control_variate else None
        with one_thread_for_blas(), self._agent_for(batch) as (agent, seeds):
            for decided in self._telling_progress(self._cases(agent, seeds)):
                recorder.add(decided)
                if variate:
                    variate.add(decided)
        sums = recorder.finish()
        if variate:
            sums.correction[:] = variate.corrections(sums.regret * self.settings.horizon)
        return sums

    def _telling_progress(self, calls: Iterator[Decided]) -> Iterator[Decided]:
        """A long episode can take minutes, in which no bar of finished jobs would move."""
        horizon = self.settings.horizon
        told = time.monotonic()
        for decided in calls:
            if time.monotonic() - told > _QUIET_SECONDS:
                told = time.monotonic()
                over_a_bar = "\r\x1b[K" if sys.stderr.isatty() else ""
                share = decided.case_numbers.min() / horizon
                print(f"{over_a_bar}scoring episodes of {horizon:,} cases: {share:.0%}", file=sys.stderr)
            yield decided

    @contextmanager
    def _agent_for(self, batch: range) -> Iterator[tuple[Agent, range]]:
        """Yield the agent for these episodes, and their env seeds."""
        first_seed = first_env_seed(self.purpose, self.seed) + batch.start
        agent_seed = int(np.random.SeedSequence(first_seed).generate_state(1)[0])
        if self.factory.runs_users_code:
            load_torch()
        with seeded_globals(agent_seed):
            agent, env = self.factory.create(self.settings, agent_seed)
            if not isinstance(agent, Policy):
                agent = CheckedAgent(self.factory.name, agent, env.action_space)
            yield agent, range(first_seed, first_seed + len(batch))

    def _cases(self, agent: Agent, seeds: range) -> Iterator[Decided]:
        """Play an episode of each seed."""
        if self.factory.wrap is not None:
            return play_wrapped(agent, self.factory.wrap, self.settings, seeds, self.deterministic, self.hides_truth)
        state = None
        is_first_call = True

        def act(observations: Any) -> Any:
            nonlocal state, is_first_call
            starts = (np.ones if is_first_call else np.zeros)(len(observations), bool)
            actions, state = agent.predict(observations, state, starts, self.deterministic)
            is_first_call = False
            return actions

        return play(self.settings, seeds, act, is_memoryless(agent))

    def score(self, parts: list[EpisodeSums]) -> Evaluation:
        sums = EpisodeSums.join(parts)
        return Evaluation(
            self.settings, self.seed, self.epsilon, sums, self.control_variate, self.sees_truth, explain=_explain
        )

    def ever_intervenes(self) -> bool:
        """Whether the agent compels or subsidises a case at the start of a few episodes."""
        with self._agent_for(range(_SAMPLED_EPISODES)) as (agent, seeds):
            for decided in self._cases(agent, seeds):
                is_helped = decided.went_to_court & (decided.compelled | (decided.subsidy > 0))
                if is_helped[decided.kept].any():
                    return True
                if decided.case_numbers.min() >= _SAMPLED_CASES:
                    break
        return False

    def run(self) -> Evaluation:
        return self.score([self.play(batch) for batch in self.batches()])

    def describe(self) -> dict[str, Any]:
        """Everything but the number of episodes that a batch's result depends on."""
        rest = {name: value for name, value in vars(self).items() if name not in ("factory", "settings", "episodes")}
        return {"agent": self.factory.identity, "settings": self.settings.identity(), **rest}


def _explain(score: Evaluation) -> list[str]:
    episodes = (score.settings, score.episodes, score.seed)
    idle = EvaluationSpec(built_in("status-quo"), *episodes, control_variate=score.control_variate)
    return context.context_of(score, idle.run)


def evaluate(
    agent: str | os.PathLike[str] | Agent | Callable[[Any], Any] | Wrapped,
    env_id: Any = "CommonLaw-v0",
    episodes: int = 1024,
    seed: int = 0,
    *,
    deterministic: bool = False,
    epsilon: float = 0.1,
    wrap: Wrap | None = None,
    nothing_missing: bool = False,
    control_variate: bool = False,
    **settings: Any,
) -> Evaluation:
    """Score an agent by the env's true loss. With the same ``seed``, all agents meet the same dockets.

    Args:
        agent: a built-in agent's name, with any options as in ``"flat-subsidy:amount=1"``; the path of an SB3 zip, or
            of a run with one seed; any object with SB3's ``predict``, which is given batches; a function from a batch
            of observations to a batch of actions; or any of these as a ``Wrapped``.
        env_id: any of the CommonLaw ids; or an env, of which only the settings are used.
        episodes: how many to play, at least 2.
        seed: chooses the dockets. Different seeds share none.
        deterministic: passed to ``predict``. A value-based model, such as DQN, always plays greedily.
        epsilon: the error above which a settled case counts as off. It is also the target of ``"kwik"``.
        wrap: a function from a single env to that env in the wrappers that the agent expects.
        nothing_missing: as for ``Wrapped``.
        control_variate: take the luck of the noise out of the score, where that applies. Its mean stays the same.
        settings: as for ``gym.make``.
    """
    factory = from_object(agent, epsilon).wrapped_in(wrap, nothing_missing)
    player = agent.agent if isinstance(agent, Wrapped) else agent
    if isinstance(env_id, str):
        world = settings_for(env_id, **settings)
    else:
        world = Settings.parse(**settings_of(env_id).keywords() | settings)
        if wrap is None and player is agent and not nothing_missing:
            _require_no_wrappers(env_id, player)
    spec = EvaluationSpec(factory, world, episodes, seed, deterministic, epsilon, control_variate=control_variate)
    if control_variate and (reason := spec.why_no_variate()):
        check.warn(reason)
    score = spec.run()
    warn_if_negative(factory.name, score.regret, score.stderr)
    is_model = "model" in factory.identity or hasattr(player, "policy") or hasattr(player, "model")
    if is_model and not deterministic and not replace(spec, deterministic=True).ever_intervenes():
        return replace(score, acts_by_chance=True)
    return score


def _require_no_wrappers(env: Any, agent: Any) -> None:
    """A score plays fresh envs. The wrappers of an SB3 model's own env are checked along with the model."""
    wrappers = list(dict.fromkeys(type(outer).__name__ for outer, _ in wrappers_that_may_matter(env)))
    if wrappers and not (hasattr(agent, "get_env") and agent.get_env() is env):
        raise ValueError(
            f"evaluate takes only the settings of an env, and this one is inside {check.listed(wrappers)}. Give "
            "wrap, a function that applies those to a single env. If nothing is missing, pass nothing_missing=True"
        )
