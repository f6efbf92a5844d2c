"""Policies that remember which cases went to court, from observations alone."""

from abc import abstractmethod
from typing import Any

import numpy as np

from commonlaw_agents.base import Actions, Policy
from commonlaw_gym import Observation, Settings, decode_observation
from commonlaw_gym.common.arrays import Floats, Mask, with_intercept
from commonlaw_gym.common.memory import require_memory


class RememberingPolicy(Policy):
    """A case went to court if the next observation shows one more precedent.

    The memory is ``predict``'s state, a tuple of arrays that is updated in place. The policy also keeps the
    latest one, so a caller with only one env, or one vector, may leave ``state`` out.
    """

    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(settings, rng)
        self._state: tuple[Any, ...] | None = None
        self.memory: list[Floats] = []

    @abstractmethod
    def blank_memory(self) -> tuple[Floats, ...]:
        """Return one slot's memory at the start of an episode."""

    @abstractmethod
    def remember(self, heard: Mask, cases: Floats) -> None:
        """Add ``cases[heard]``, as rows x̃, to ``self.memory``."""

    def _predict(self, batch: Any, state: Any, episode_start: Any, deterministic: bool) -> tuple[Actions, Any]:
        seen, slots = decode_observation(batch, self.settings), len(batch)
        state = self._state if state is None else state
        fresh = seen.elapsed == 0
        if state is None or len(state[0]) != slots:
            blank = (np.zeros(()), np.zeros(self.settings.n_features + 1), *self.blank_memory())
            require_memory(f"{self.name} on {slots:,} envs", slots * sum(part.nbytes for part in blank))
            state, fresh = tuple(np.zeros((slots, *part.shape)) for part in blank), np.ones(slots, bool)
        self._state = state
        last_precedents, last_cases, *self.memory = state
        if fresh.any():
            for part, start in zip(self.memory, self.blank_memory(), strict=True):
                part[fresh] = start
        precedents = seen.precedents
        self.remember((precedents > last_precedents) & ~fresh, last_cases)
        last_precedents[:], last_cases[:] = precedents, self.cases(seen)
        return self.act(seen), state

    @staticmethod
    def cases(seen: Observation) -> Floats:
        return with_intercept(seen.features)
