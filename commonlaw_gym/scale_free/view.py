"""A view of the observation in which one policy suits every horizon, cost and noise level.

With p = n + 1 coefficients, m rulings leave a squared error of about σ²p/m. Weighing that, over the cases that remain,
against the mean cost c̄ of a ruling gives a *target* of w = sqrt(remaining·p·σ²/c̄) rulings. At the default settings
w starts at 41. A court that holds half its target faces much the same choice whether the target is 10 or 1,000.

The view is a function of one observation and the env's public settings. It has no memory.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from commonlaw_gym.common.arrays import Floats, Observations, Record, Records, record, record_type
from commonlaw_gym.common.jit import BindsLazily, Pinned, bind, compiled, inlined, pin, unpin
from commonlaw_gym.common.linear import interpolate
from commonlaw_gym.common.litigants import reach
from commonlaw_gym.maths.moments import case_moment, invert_moment
from commonlaw_gym.maths.risk import noise_variance
from commonlaw_gym.maths.selection import Bands, bands_of, mean_noise, selection_of
from commonlaw_gym.scope import FIXED_LAW
from commonlaw_gym.settings import Settings
from commonlaw_gym.spaces import (
    cases_decided,
    column_record,
    decode_count,
    decode_observation,
    observation_names,
    require_same_horizon,
)

SCOPE = FIXED_LAW

# A ratio of 0 has no logarithm. This is below the low end of every entry.
_TINY = 1e-9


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


def view_names(observe_cost: bool, observe_horizon: bool) -> tuple[str, ...]:
    absent = [] if observe_cost else ["cost", "cost_rank", "foretold"]
    if observe_horizon:
        absent.append("case_number")
    return tuple(name for name in ENTRIES if name not in absent)


def _space_of(names: tuple[str, ...]) -> gym.spaces.Box:
    low, high, typical, weight = np.array([ENTRIES[name] for name in names]).T
    return gym.spaces.Box(*(weight * np.log(np.array([low, high]) / typical)).astype(np.float32))


def is_view_space(space: Any) -> bool:
    """Whether this is the space of the view of some env."""
    return any(space == _space_of(view_names(cost, horizon)) for cost in (True, False) for horizon in (True, False))


class _Constants(NamedTuple):
    """All that the compiled loops read, but the observations."""

    model: Records  # (1,): the settings, and what follows from them
    columns: Records  # (1,): the places of the env's entries
    places: Records  # (1,): the places of the view's
    rarity_terms: Records  # the terms of x̃ᵀE[x̃x̃ᵀ]⁻¹x̃ that are not 0. In the unit ball there are only p of them.
    cost_points: Floats  # with the next, the costs' distribution function
    cost_shares: Floats
    bands: Bands
    case: Floats  # room for x̃
    scaling: Observations  # (4, entries): the weight, the log of the typical ratio, and the space's two ends


def _constants_of(settings: Settings, names: tuple[str, ...], space: gym.spaces.Box) -> _Constants:
    selection = selection_of(settings)
    variance = noise_variance(settings)
    p = settings.n_features + 1
    model = record(
        horizon=settings.horizon,
        observe_horizon=settings.observe_horizon,
        observe_cost=settings.observe_cost,
        uniform_bound=settings.error_bound == "uniform",
        p=float(p),
        max_award=settings.max_award,
        variance=variance,
        foretold_variance=max(variance - selection.variance, 0.0) if selection else 0.0,
        max_cost=settings.costs.high,
        # The loops cannot know that these stay the same, and would divide again for every slot.
        per_coefficient=1 / p,
        per_variance=1 / variance,
        per_mean_cost=1 / settings.costs.positive_mean,
        bargain=settings.costs.bargain,
    )
    weights = [ENTRIES[name].weight for name in names]
    centres = [math.log(ENTRIES[name].typical) for name in names]
    cost_points, cost_shares = settings.costs.cdf_points()
    return _Constants(
        model=model,
        columns=column_record(settings),
        places=record(**{name: np.uint64(names.index(name) if name in names else 0) for name in ENTRIES}),
        rarity_terms=_terms_of(invert_moment(case_moment(settings))),
        cost_points=cost_points,
        cost_shares=cost_shares,
        bands=bands_of(selection),
        case=np.ones(p),
        scaling=np.array([weights, centres, space.low, space.high], np.float32),
    )


def _terms_of(symmetric: Floats) -> Records:
    """A quadratic form as a sum of ``weight·x[j]·x[k]``."""
    j, k = np.nonzero(np.triu(symmetric))
    terms = np.zeros(len(j), record_type(j=np.uint32, k=np.uint32, weight=np.float64))
    terms["j"] = j
    terms["k"] = k
    terms["weight"] = np.where(j == k, 1, 2) * symmetric[j, k]
    return terms


class ScaleFreeView(BindsLazily):
    """Turns an env's own observations, one or a batch, into the view."""

    def __init__(self, settings: Settings) -> None:
        SCOPE.require(settings, "the scale-free view is not defined for these settings")
        self.settings = settings
        self.names = view_names(settings.observe_cost, settings.observe_horizon)
        self.space = _space_of(self.names)
        self._constants = _constants_of(settings, self.names, self.space)
        self._own_shape = (len(observation_names(settings)),)

    @cached_property
    def _loops(self) -> tuple[Callable[..., None], Callable[..., None]]:
        pinned = pin(self._constants)
        batch = np.zeros((1, 1), np.float32)
        return partial(bind(_write_ratios, pinned, batch, batch), pinned), partial(bind(_scale, pinned, batch), pinned)

    def __call__(self, observations: Any) -> Observations:
        """For observations from anywhere. It refuses those that are plainly another env's."""
        values = decode_observation(observations, self.settings).entries
        if self.settings.observe_horizon:
            require_same_horizon(values, self.settings)
        return self.of_batch(values.reshape(-1, values.shape[-1])).reshape(*values.shape[:-1], len(self.names))

    def of_batch(self, observations: Any) -> Observations:
        """For rows that are known to be the env's own. NumPy's logarithm is vectorised, and Numba's is not."""
        batch = np.ascontiguousarray(observations, np.float32)
        if batch.shape[1:] != self._own_shape:
            raise ValueError(f"observations of this env have {self._own_shape[0]} entries, got shape {batch.shape}")
        write_ratios, scale = self._loops
        views = np.empty((len(batch), len(self.names)), np.float32)
        write_ratios(batch, views)
        scale(np.log(views, views))
        return views

    def could_give(self, batch: Any) -> bool:
        """Whether rows could be views of some such env. Normalising would not leave p a whole number."""
        if not ((self.space.low - 1e-3 <= batch) & (batch <= self.space.high + 1e-3)).all():
            return False
        width = ENTRIES["width"]
        shares = width.typical * np.exp(batch[:, self.names.index("width")].astype(float) / width.weight) - 1
        return bool((np.abs(shares - 1 / np.rint(1 / np.maximum(shares, 1e-3))) < 1e-6).all())


class _Outlook(NamedTuple):
    """What depends on the settings and the clock alone."""

    remaining: int
    per_target: float
    rms_at_target: float
    noise: float
    selection: float


@compiled
def _write_ratios(pinned: Pinned[_Constants], observations: Observations, ratios: Observations) -> None:
    constants = unpin(pinned)
    model = constants.model[0]
    columns = constants.columns[0]
    outlook = _Outlook(-1, 0.0, 0.0, 0.0, 0.0)
    for i in range(len(observations)):
        seen = observations[i]
        decided = cases_decided(model, columns, seen)
        # Without the horizon, an episode is taken to be half over.
        remaining = model.horizon - decided if model.observe_horizon else decided + 1
        if remaining != outlook.remaining:  # Slots mostly keep time, and then share it.
            outlook = _outlook(model, remaining)
        _write_outlook(model, constants.places[0], ratios[i], outlook)
        _write_knowledge(constants, seen, ratios[i], outlook.per_target)
        if model.observe_cost:
            _write_cost(constants, ratios[i], seen[columns.cost] * model.max_cost, outlook.rms_at_target)


@inlined
def _outlook(model: Record, remaining: int) -> _Outlook:
    target = math.sqrt(max(remaining, 1) * model.p * model.variance * model.per_mean_cost)
    error_at_target = model.p * model.variance / target
    rms = math.sqrt(error_at_target)
    return _Outlook(
        remaining, 1 / target, rms, 2 * rms / model.max_award, 1 + model.foretold_variance / error_at_target
    )


@inlined
def _write_outlook(model: Record, places: Record, ratios: Observations, outlook: _Outlook) -> None:
    ratios[places.patience] = max(outlook.remaining * outlook.per_target, _TINY)
    ratios[places.noise] = max(outlook.noise, _TINY)
    ratios[places.selection] = outlook.selection
    ratios[places.width] = 1 + model.per_coefficient
    ratios[places.bargain] = max(model.bargain * model.per_mean_cost, _TINY)
    ratios[places.cost_ceiling] = model.max_cost * model.per_mean_cost
    if not model.observe_horizon:
        ratios[places.case_number] = outlook.remaining


@inlined
def _write_knowledge(constants: _Constants, seen: Observations, ratios: Observations, per_target: float) -> None:
    """The ratios that say how much the court knows, and what this case would add."""
    model = constants.model[0]
    columns = constants.columns[0]
    places = constants.places[0]
    rulings = max(decode_count(np.float64(seen[columns.precedents])), 0.5)
    error_bound = seen[columns.error_bound] * model.max_award
    for j in range(len(constants.case) - 1):
        constants.case[j] = seen[j]
    rarity = 0.0
    for number in range(len(constants.rarity_terms)):
        term = constants.rarity_terms[number]
        rarity += term.weight * constants.case[term.j] * constants.case[term.k]
    # A bound that is the same for every case says nothing of this one, so the precedents are taken to be typical.
    leverage = rarity / rulings if model.uniform_bound else error_bound**2 * model.per_variance
    depth = rulings * model.per_coefficient
    ratios[places.held] = max(rulings * per_target, _TINY)
    ratios[places.depth] = depth
    ratios[places.novelty] = max(leverage * depth, _TINY)
    ratios[places.gain] = max(_least_gain(leverage, rarity, rulings, depth, model.p), _TINY)
    ratios[places.reach] = max(reach(error_bound) * model.per_mean_cost, _TINY)


@inlined
def _least_gain(leverage: float, rarity: float, rulings: float, depth: float, p: float) -> float:
    """The least by which a ruling on the case lowers the risk, over the fall that a typical ruling brings.

    With V = (XᵀX)⁻¹, M = E[x̃x̃ᵀ] and the leverage ℓ = x̃ᵀVx̃, the risk falls by x̃ᵀVMVx̃ / (1 + ℓ). The view does not know
    V. But by Cauchy and Schwarz, ℓ² ≤ x̃ᵀVMVx̃ · x̃ᵀM⁻¹x̃, and the last factor is the rarity. So the fall is at least
    ℓ² / ((1 + ℓ)·rarity). A typical case has ℓ = p/m and a rarity of p, which makes that 1 / (depth·(m + p)).
    """
    least_fall = leverage * leverage / ((1 + leverage) * max(rarity, 1.0))
    return least_fall * depth * (rulings + p)


@inlined
def _write_cost(constants: _Constants, ratios: Observations, cost: float, rms_at_target: float) -> None:
    model = constants.model[0]
    places = constants.places[0]
    ratios[places.cost] = max(cost * model.per_mean_cost, _TINY)
    # A cost that is read from float32 may fall just short of its atom.
    ratios[places.cost_rank] = max(interpolate(cost * (1 + 1e-6), constants.cost_points, constants.cost_shares), _TINY)
    noise = mean_noise(constants.bands, cost)
    ratios[places.foretold] = max(math.exp(noise / rms_at_target), _TINY) if noise else 1.0


@compiled
def _scale(pinned: Pinned[_Constants], logarithms: Observations) -> None:
    """Holding the entries, not the ratios, leaves no rounding outside the space."""
    scaling = unpin(pinned).scaling
    weight = scaling[0]
    centre = scaling[1]
    low = scaling[2]
    high = scaling[3]
    for i in range(len(logarithms)):
        for j in range(len(weight)):
            logarithms[i, j] = min(max(weight[j] * (logarithms[i, j] - centre[j]), low[j]), high[j])
