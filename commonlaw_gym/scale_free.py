"""A view of the observation in which one policy suits every horizon, cost and noise level.

With p = n + 1 coefficients, m rulings leave a squared error of about σ²p/m. Weighing that, over the cases that remain,
against the mean cost c̄ of a ruling gives a *target* of w = sqrt(remaining·p·σ²/c̄) rulings. At the default settings
w starts at 41. A court that holds half its target faces much the same choice whether the target is 10 or 1,000.

The view is a function of one observation and the env's public settings. It has no memory.
"""

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorObservationWrapper
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from commonlaw_gym.case_moments import case_moment, invert_moment, rarities
from commonlaw_gym.common.arrays import with_intercept
from commonlaw_gym.settings import Settings, settings_of
from commonlaw_gym.settings.selection import selection_of
from commonlaw_gym.spaces import are_own_observations, decode_observation
from commonlaw_gym.wrapping import observation_wrapper

Views = NDArray[np.float32]


class Entry(NamedTuple):
    """An entry is ``weight·log(ratio / typical)``, after the ratio is held from ``low`` to ``high``."""

    low: float
    high: float
    typical: float
    weight: float


# Models are recognised by the space that these make, and their weights rely on them: change none.
ENTRIES = {
    "held": Entry(0.01, 20, 0.8, 1.5),  # rulings over the target, m/w
    "novelty": Entry(0.02, 50, 1, 2),  # the case's leverage over that of a typical case, p/m
    "gain": Entry(0.02, 50, 1, 2),  # the least that its ruling would lower the error, over a typical ruling
    "cost": Entry(0.01, 20, 0.8, 3),  # c/c̄
    "cost_rank": Entry(0.002, 1, 0.3, 1),  # the share of cases that cost no more than this one
    "foretold": Entry(0.02, 50, 1, 0.7),  # e to the ruling's expected noise, given its cost, over the RMS target error
    "patience": Entry(0.05, 2000, 25, 0.7),  # cases that remain for each ruling of the target
    "depth": Entry(0.05, 500, 8, 0.7),  # rulings for each coefficient, m/p
    "reach": Entry(0.05, 4, 0.25, 0.7),  # twice the error bound over c̄: the cost up to which people come unasked
    "noise": Entry(0.05, 2, 0.2, 1.5),  # the RMS error at the target, over α/2: how much clipping matters
    "selection": Entry(1, 100, 2, 1),  # 1 + the variance that costs foretell, over the squared error at the target
    "width": Entry(1, 2, 1.3, 3),  # 1 + 1/p
    "bargain": Entry(0.01, 1, 0.5, 1.5),  # the mean cost of the cheapest tenth of the cases, over c̄
    "cost_ceiling": Entry(1, 100, 2, 1),  # c_max/c̄, which sets the scale of a subsidy
    "case_number": Entry(1, 1e4, 300, 0.5),  # t, only if the horizon is hidden
}
_NEEDS_COST = ("cost", "cost_rank", "foretold")


def view_names(observe_cost: bool, observe_horizon: bool) -> tuple[str, ...]:
    absent = _NEEDS_COST * (not observe_cost) + ("case_number",) * observe_horizon
    return tuple(name for name in ENTRIES if name not in absent)


def _space_of(names: tuple[str, ...]) -> gym.spaces.Box:
    low, high, typical, weight = np.array([ENTRIES[name] for name in names]).T
    return gym.spaces.Box(*(weight * np.log(np.array([low, high]) / typical)).astype(np.float32))


def is_view_space(space: Any) -> bool:
    """Whether this is the space of the view of some env."""
    return any(space == _space_of(view_names(cost, horizon)) for cost in (True, False) for horizon in (True, False))


class ScaleFreeView:
    """Turns an env's own observations, one or a batch, into the view."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.names = settings, view_names(settings.observe_cost, settings.observe_horizon)
        self.space = _space_of(self.names)
        columns = np.array([ENTRIES[name] for name in self.names], np.float32).T[:, :, None]
        self._low, _, self._typical, self._weight = columns
        self._bottom, self._top = self.space.low[:, None], self.space.high[:, None]
        self._variance = max(settings.noise_std, 1e-4 * settings.max_award) ** 2
        self._mean_cost = settings.costs.positive_mean
        self._bargain = settings.costs.bargain / self._mean_cost
        self._inverse_moment = invert_moment(case_moment(settings))
        selection = self._selection = selection_of(settings)
        self._foretold = max(self._variance - selection.variance, 0.0) if selection else 0.0

    def __call__(self, observations: Any) -> Views:
        values = np.asarray(observations)
        ratios = self._ratios(values.reshape(-1, values.shape[-1]))
        rows = np.empty((len(self.names), len(ratios["held"])), np.float32)
        for row, name in zip(rows, self.names, strict=True):
            row[:] = ratios[name]
        rows = self._weight * np.log(np.maximum(rows, self._low) / self._typical)
        # Holding the entries, not the ratios, leaves no rounding outside the space.
        entries = np.minimum(np.maximum(rows, self._bottom), self._top)
        return np.ascontiguousarray(entries.T).reshape(*values.shape[:-1], len(self.names))

    def _ratios(self, batch: Any) -> dict[str, Any]:
        settings, seen = self.settings, decode_observation(batch, self.settings)
        p, variance, mean_cost = settings.n_features + 1, self._variance, self._mean_cost
        # Without the horizon, an episode is taken to be half over.
        remaining: Any = seen.remaining if settings.observe_horizon else seen.case_number
        target = np.sqrt(np.maximum(remaining, 1) * (p * variance / mean_cost))
        rulings, bound, cases = np.maximum(seen.precedents, 0.5), seen.error_bound, with_intercept(seen.features)
        rarity = rarities(cases, self._inverse_moment)
        # A bound that is the same for every case says nothing of this one, so the precedents are taken to be typical.
        leverage = rarity / rulings if settings.error_bound == "uniform" else bound * bound / variance
        depth, error_at_target = rulings / p, variance * p / target
        ratios = {
            "held": rulings / target,
            "novelty": leverage * depth,
            "gain": leverage * leverage / ((1 + leverage) * np.maximum(rarity, 1.0)) * (depth * (rulings + p)),
            "patience": remaining / target,
            "depth": depth,
            "reach": bound * (2 / mean_cost),
            "noise": np.sqrt(error_at_target) * (2 / settings.max_award),
            "selection": 1 + self._foretold / error_at_target if self._foretold else 1.0,
            "width": 1 + 1 / p,
            "bargain": self._bargain,
            "cost_ceiling": settings.costs.high / mean_cost,
            "case_number": remaining,
        }
        if (cost := seen.cost) is not None:
            # A cost that is read from float32 may fall just short of its atom.
            ratios["cost"], ratios["cost_rank"] = cost / mean_cost, settings.costs.below(cost * (1 + 1e-6))[0]
            noise = self._selection.mean_noise(cost) / np.sqrt(error_at_target) if self._selection else 0.0
            ratios["foretold"] = np.exp(np.minimum(noise, 10.0))
        return ratios

    def could_give(self, batch: Any) -> bool:
        """Whether rows could be views of some such env. Normalising would not leave p a whole number."""
        if not ((self.space.low - 1e-3 <= batch) & (batch <= self.space.high + 1e-3)).all():
            return False
        width = ENTRIES["width"]
        shares = width.typical * np.exp(batch[:, self.names.index("width")].astype(float) / width.weight) - 1
        return bool((np.abs(shares - 1 / np.rint(1 / np.maximum(shares, 1e-3))) < 1e-6).all())


def _view_of(env: Any) -> ScaleFreeView:
    if wrapper := observation_wrapper(env):
        _refuse(wrapper)
    return ScaleFreeView(settings_of(env))


def _require_own(view: ScaleFreeView, observations: Any) -> None:
    """A wrapper of the user's own making shows only in what it returns."""
    if not are_own_observations(np.atleast_2d(observations), view.settings):
        _refuse("a wrapper that changes the observations")


def _refuse(wrapper: str) -> None:
    raise ValueError(
        f"the scale-free view needs the env's own observations, but the env is inside {wrapper}. "
        "Apply the view first, and other observation wrappers outside it"
    )


class ScaleFreeObservation(gym.ObservationWrapper[Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Shows a single env as logarithms of ratios that mean the same at every horizon, cost and noise level.

    ``observation_names`` names the entries, which ``docs/training.md`` explains. They need no further normalisation.
    Apply any reward shaping first.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        self._view = _view_of(env)
        self.observation_names, self.observation_space = self._view.names, self._view.space

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Views, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        _require_own(self._view, observation)
        return self._view(observation), info

    def observation(self, observation: Any) -> Views:
        return self._view(observation)


class VectorScaleFreeObservation(VectorObservationWrapper):
    """:class:`ScaleFreeObservation` for a vector env, in any autoreset mode."""

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        # The base class would refuse same-step mode, whose final observations `step` converts here.
        gym.vector.VectorWrapper.__init__(self, env)
        self._view = _view_of(env)
        self.observation_names, self.single_observation_space = self._view.names, self._view.space
        self.observation_space = batch_space(self._view.space, env.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Views, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        _require_own(self._view, observations)
        return self._view(observations), info

    def step(self, actions: Any) -> tuple[Views, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        for i in np.flatnonzero(info["_final_obs"]) if "final_obs" in info else ():
            info["final_obs"][i] = self._view(info["final_obs"][i])
        return self._view(observations), rewards, terminated, truncated, info

    def observations(self, observations: Any) -> Views:
        return self._view(observations)
