"""The engine for built-in components, whose whole step is one call to the kernel."""

import hashlib
import secrets
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NoReturn

import numpy as np

from commonlaw_gym import spaces
from commonlaw_gym.common import checks as check
from commonlaw_gym.common.arrays import Floats, Mask, with_intercept
from commonlaw_gym.common.jit import bind
from commonlaw_gym.components.cases import Table
from commonlaw_gym.kernel import court, state
from commonlaw_gym.kernel.build import build_world
from commonlaw_gym.kernel.pinning import Pinned
from commonlaw_gym.settings import Settings

# Fills in the observations and the outcome's two arrays. Returns how many episodes ended, or BAD_ACTION.
Step = Callable[[court.Observations, Floats, Mask], int]

_FLOAT32 = np.dtype(np.float32)
_NO_OUTCOME = np.empty((0, 0)), np.empty((0, 0), bool)


class Engine:
    """Serves the single env (``num_envs=None``) and the vector env alike."""

    def __init__(self, settings: Settings, num_envs: int | None) -> None:
        self.settings = settings
        self.size = num_envs or 1
        self.observation_shape = (self.size, len(spaces.observation_names(settings)))
        batch = () if num_envs is None else (num_envs,)
        self.action_shape = (*batch, *(spaces.action_space(settings).shape or ()))
        self._attach(build_world(settings, self.size))
        self._seeds = np.frombuffer(secrets.token_bytes(8 * self.size), np.uint64).copy()
        self._episode_numbers = np.zeros(self.size, np.int64)

    def _attach(self, world: state.World) -> None:
        self.world, self.pinned = world, Pinned(world)
        self._actions = world.actions.T.reshape(self.action_shape)
        self.step: Step = self._first_step

    def _first_step(self, *outputs: Any) -> int:
        self.step = self._stepper(*outputs)
        return self.step(*outputs)

    def _stepper(self, *outputs: Any) -> Step:
        return partial(bind(court.advance, self.pinned, True, *outputs), self.pinned, True)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out machine code, addresses, views, and the docket, which the settings already hold."""
        kept = {name: value for name, value in vars(self).items() if name not in ("pinned", "step", "_actions")}
        return {**kept, "world": self.world._replace(docket=None)}  # type: ignore[arg-type]

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved)
        self._attach(self.world._replace(docket=build_world(self.settings, 1).docket))

    def load_actions(self, actions: Any) -> None:
        """Stage the actions of the next step. The kernel checks their values."""
        try:
            array = actions if type(actions) is np.ndarray else np.asarray(actions)
        except ValueError:
            self.refuse_actions(actions)
        if array.shape != self.action_shape or (array.dtype is not _FLOAT32 and array.dtype.kind not in "fiub"):
            self.refuse_actions(actions)
        self._actions[...] = array

    def refuse_actions(self, actions: Any) -> NoReturn:
        values = "0 or 1" if self.settings.mechanism == "compel" else "finite numbers"
        shape = f" of shape {actions.shape}" if isinstance(actions, np.ndarray) else ""
        raise ValueError(
            f"under mechanism={self.settings.mechanism!r} the action must be {values} in shape "
            f"{self.action_shape}, got {check.brief(actions)}{shape}"
        )

    def seed(self, seeds: Sequence[int | None], chosen: Mask) -> None:
        """Rewind each chosen slot that is given a seed to that seed's first episode."""
        for i, seed in enumerate(seeds):
            if seed is not None and chosen[i]:
                if seed >= 2**64:
                    seed = int.from_bytes(hashlib.sha256(str(seed).encode()).digest()[:8])
                self._seeds[i], self._episode_numbers[i] = seed, 0

    def begin(self, chosen: Mask) -> court.Observations:
        """Start the next episode in the chosen slots, and observe all slots."""
        observations = np.empty(self.observation_shape, np.float32)
        court.open_episodes(self.pinned, chosen.copy(), self._seeds, self._episode_numbers)
        self._episode_numbers += chosen
        self._present_first_cases(chosen, observations)
        return observations

    def _present_first_cases(self, chosen: Mask, observations: court.Observations) -> None:
        court.advance(self.pinned, False, observations, *_NO_OUTCOME)

    @property
    def running(self) -> Mask:
        return self.world.episode.case_number <= self.settings.horizon

    def regret(self) -> Floats:
        """Per-case regret, for the slots whose episode has ended."""
        return (self.world.episode.total_loss - self.settings.offline_loss) / self.settings.horizon

    def true_law(self, i: int, points: Floats) -> Floats:
        source = self.settings.cases
        return self._linear(source.rule if isinstance(source, Table) else self.world.episode.true_rule[:, i], points)

    def learned_law(self, i: int, points: Floats) -> Floats:
        return self._linear(self.world.law.coefficients[:, i], points)

    def _linear(self, coefficients: Floats, points: Floats) -> Floats:
        return np.clip(with_intercept(points) @ coefficients, 0, self.settings.max_award)
