"""The native vector env."""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from commonlaw_gym import oversight, spaces
from commonlaw_gym.common import checks as check
from commonlaw_gym.common.arrays import Mask, Observations
from commonlaw_gym.engines import make_engine
from commonlaw_gym.kernel.court import BAD_ACTION
from commonlaw_gym.kernel.state import AMOUNTS, COMPELLED, FLAGS, REWARD, TERMINATED, WENT_TO_COURT, name_rows
from commonlaw_gym.rendering import RENDER_FPS, RENDER_MODES, make_viewer
from commonlaw_gym.settings import FixedSettings, Settings, documents_settings, warn_of_options
from commonlaw_gym.spaces import INFO_KEYS, as_info

_MASK_KEYS = tuple(f"_{key}" for key in INFO_KEYS)
_amounts_of_info = itemgetter(*range(REWARD + 1, AMOUNTS))


@documents_settings
class CommonLawVectorEnv(FixedSettings, VectorEnv[Observations, Any, Any]):
    """Many :class:`CommonLawEnv` in one call to the kernel; ``gym.make_vec`` returns it.

    Seeded with ``s``, slot ``i`` equals the single env seeded with ``s + i``, bit for bit.

    Args:
        num_envs: the number of slots.
        autoreset_mode: "NextStep", "SameStep" or "Disabled", or Gymnasium's enum.
        render_mode: None, "ansi", "rgb_array" or "human".
        max_episode_steps: ``gym.make_vec`` hands it on. It must not be below the horizon.
        disable_env_checker: likewise. There is no checker to disable.
        settings: any of the keywords below, which all slots share.
        {settings}
    """

    metadata = {  # noqa: RUF012
        "render_modes": RENDER_MODES,
        "render_fps": RENDER_FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        disable_env_checker: bool | None = None,
        **settings: Any,
    ) -> None:
        self._settings = Settings.parse(**settings)
        if max_episode_steps not in (None, -1) and max_episode_steps < self.settings.horizon:
            raise ValueError(
                f"max_episode_steps={max_episode_steps} would cut episodes short; "
                f"set horizon={max_episode_steps} instead"
            )
        self.num_envs = check.integer("num_envs", num_envs, 1)
        self.autoreset_mode = _parse_mode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode
        self._engine = make_engine(self.settings, self.num_envs)
        self.viewer = make_viewer(render_mode, self._engine)
        self.observation_names = spaces.observation_names(self.settings)
        self.single_observation_space = spaces.observation_space(self.settings)
        self.single_action_space = spaces.action_space(self.settings)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._has_groups = bool(self.settings.cases.group_names)
        self._every_slot = np.ones(self.num_envs, bool).copy
        self._no_slot = np.zeros(self.num_envs, bool).copy
        self._started = False
        self._ended = 0

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Start new episodes.

        Args:
            seed: one number, of which slot ``i`` gets ``seed + i``; or a list, with a seed or None for each slot.
            options: ``{"reset_mask": mask}`` resets only the slots where the mask is True.
        """
        seeds = self.seeds_of_slots(seed)
        chosen = self.slots_to_reset(options)
        warn_of_options(options, "reset_mask")
        super().reset(seed=seeds[0])
        self._engine.seed(seeds, chosen)
        return self._begin(chosen), {}

    def step(self, actions: Any) -> tuple[Observations, NDArray[np.float64], Mask, Mask, dict[str, Any]]:
        """Decide each slot's case, and present the next.

        Args:
            actions: a row for each slot.
        """
        if oversight.overseer:
            oversight.ask_to_step(self)
        engine = self._engine
        size = self.num_envs
        waiting = self._ended
        if not self._started or (waiting and self.autoreset_mode != AutoresetMode.NEXT_STEP):
            stopped = check.brief(np.flatnonzero(~engine.running).tolist()) if self._started else "any"
            raise gym.error.ResetNeeded(f"no episode is running in {stopped} of the slots: call reset() first")
        engine.load_actions(actions)
        decided = engine.running if waiting else self._every_slot()
        groups = engine.world.case.group.copy() if self._has_groups else None
        observations = np.empty(engine.observation_shape, np.float32)
        amounts = np.empty((AMOUNTS, size))
        flags = np.empty((FLAGS, size), bool)
        self._started = False  # It stays so if a plug-in raises.
        ended = engine.step(observations, amounts, flags)
        self._started = True
        if ended == BAD_ACTION:
            engine.refuse_actions(actions)
        if waiting:  # The kernel ran these slots past their end; they now start afresh instead.
            amounts[:, ~decided] = 0.0
            flags[:, ~decided] = False
        if self.viewer:
            self.viewer.record(name_rows(amounts, flags), decided)

        terminated = flags[TERMINATED]
        self._ended = ended
        info = as_info(flags[WENT_TO_COURT], flags[COMPELLED], *_amounts_of_info(amounts))
        for key in _MASK_KEYS:
            info[key] = decided
        if groups is not None:
            info["group"] = np.where(decided, groups, 0)
            info["_group"] = decided
        if ended:
            info["regret"] = np.where(terminated, engine.regret(), 0.0)
            info["_regret"] = terminated.copy()
        if waiting:
            observations = self._begin(~decided)
        elif ended and self.autoreset_mode == AutoresetMode.SAME_STEP:
            info = _with_final_step(info, observations, terminated)
            observations = self._begin(terminated)
        return observations, amounts[REWARD], terminated, self._no_slot(), info

    def _begin(self, chosen: Mask) -> Observations:
        self._started = False
        observations = self._engine.begin(chosen)
        self._started = True
        self._ended = int((~self._engine.running).sum())
        if self.viewer:
            self.viewer.begin(chosen)
        return observations

    def seeds_of_slots(self, seed: Any) -> list[int | None]:
        """Return the seed that ``reset`` gives each slot.

        Args:
            seed: as for ``reset``.
        """
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            first = check.integer("seed", seed, 0)
            return list(range(first, first + self.num_envs))
        if len(seed) != self.num_envs:
            raise ValueError(f"seed must be one number or a list of {self.num_envs}, got {check.brief(seed)}")
        return [None if each is None else check.integer("seed", each, 0) for each in seed]

    def slots_to_reset(self, options: dict[str, Any] | None) -> Mask:
        """Return the slots that ``reset`` restarts.

        Args:
            options: as for ``reset``.
        """
        if (mask := (options or {}).get("reset_mask")) is None:
            return np.ones(self.num_envs, bool)
        chosen = np.asarray(mask)
        if chosen.dtype != bool or chosen.shape != (self.num_envs,):
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, got {check.brief(mask)}")
        if not self._started and not chosen.all():
            raise gym.error.ResetNeeded("reset every slot once before resetting some with reset_mask")
        return chosen

    @property
    def latest_noise(self) -> NDArray[np.float64]:
        """For scoring, never for acting: each slot's latest noise, as what its cost implies and the rest."""
        return self._engine.world.episode.latest_noise

    def render(self) -> tuple[Any, ...] | None:
        """Return a frame for each slot."""
        return self.viewer.render() if self.viewer else None

    def close_extras(self, **kwargs: Any) -> None:
        """Close the window, if there is one.

        Args:
            kwargs: ignored.
        """
        if self.viewer:
            self.viewer.close()


def _parse_mode(mode: Any) -> AutoresetMode:
    if isinstance(mode, AutoresetMode):
        return mode
    return AutoresetMode(check.choice("autoreset_mode", mode, [each.value for each in AutoresetMode]))


def _with_final_step(info: dict[str, Any], observations: Observations, ended: Mask) -> dict[str, Any]:
    """Move the ended slots' entries to ``final_info``, as Gymnasium's own vector envs do."""
    going: dict[str, Any] = {}
    final: dict[str, Any] = {}
    for part, mask in ((going, ~ended), (final, ended)):
        for key, values in info.items():
            if not key.startswith("_") and (info["_" + key] & mask).any():
                part[key] = np.where(mask, values, np.zeros_like(values))
                part["_" + key] = mask.copy()
    last = np.full(len(ended), None, object)
    for i in np.flatnonzero(ended):
        last[i] = observations[i]
    return {**going, "final_obs": last, "_final_obs": ended.copy(), "final_info": final, "_final_info": ended.copy()}
