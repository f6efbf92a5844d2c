"""The compiled step of reward shaping. The package's ``__init__.py`` says what it computes, and why."""

from typing import NamedTuple

import numpy as np

from commonlaw_gym.common.arrays import Floats, Mask, Observations, Record, Records, record, record_type
from commonlaw_gym.common.jit import Pinned, compiled, helper, inlined, unpin
from commonlaw_gym.common.memory import require_memory
from commonlaw_gym.maths import moments, risk
from commonlaw_gym.maths.forecast import (
    Forecast,
    after_clipping,
    best_top_up,
    cost_of_rulings,
    plain_forecast,
    realistic_forecast,
)
from commonlaw_gym.maths.selection import Bands, bands_of, mean_noise, selection_of
from commonlaw_gym.settings import Settings
from commonlaw_gym.spaces import cases_decided, column_record, observation_names

_COURT = record_type(
    left=np.int64,  # cases, the one at hand included
    has_rulings=np.bool_,
    period=np.int64,  # 1 once a shifting docket has shifted, and else 0
    error=np.float64,  # what is charged for a case
    clipped_risk=np.float64,  # the same, except before the first ruling
    held=np.float64,  # typical rulings
    cost_of_held=np.float64,
    to_come=np.float64,  # the forecast
)


class Step(NamedTuple):
    """What the env returned, for each slot. The rewards are shaped in place."""

    observations: Observations
    rewards: Floats
    squared_errors: Floats
    went_to_court: Mask
    court_costs: Floats


class Shaping(NamedTuple):
    constants: Records  # (1,)
    columns: Records  # (1,)
    moments: Floats  # (periods, p, p)
    bands: Bands
    forecast: Forecast
    tracker: risk.RiskTracker
    courts: Records  # (slots,) of _COURT
    cases: Floats  # (slots, p): x̃ of the case at hand
    step: Step


def build_shaping(settings: Settings, slots: int, forecast: str) -> Shaping:
    p = settings.n_features + 1
    require_memory(f"shaping {slots:,} envs with n_features={settings.n_features}", 8 * slots * p * p)
    is_real = forecast == "real-error"
    cases = moments.sample_cases(settings, settings.horizon)
    moment = moments.second_moment(cases)
    first_risk = settings.max_award**2 * float(np.trace(moment))
    if is_real:
        awards = moments.sample_awards(settings)
        first_error = float(np.mean((awards - settings.max_award / 2) ** 2))
        selection = selection_of(settings)
    else:
        first_error = first_risk
        selection = None
    constants = record(
        horizon=settings.horizon,
        observe_horizon=settings.observe_horizon,
        # A forecast that knew the horizon would be noise to a policy that does not.
        guesses_horizon=is_real and not settings.observe_horizon,
        tops_up=forecast != "frozen",
        ridge=risk.ridge_of(settings),
        variance=selection.variance if selection else risk.noise_variance(settings),
        first_risk=first_risk,
        first_error=first_error,
    )
    observations = np.zeros((slots, len(observation_names(settings))), np.float32)
    return Shaping(
        constants=constants,
        columns=column_record(settings),
        moments=moments.moments_before_and_after_shift(settings, cases) if is_real else moment[None],
        bands=bands_of(selection),
        forecast=realistic_forecast(settings, cases, awards) if is_real else plain_forecast(settings),
        tracker=risk.new_tracker(slots, p),
        courts=np.zeros(slots, _COURT),
        cases=np.ones((slots, p)),
        step=Step(observations, np.zeros(slots), np.zeros(slots), np.zeros(slots, bool), np.zeros(slots)),
    )


@compiled
def advance(pinned: Pinned[Shaping], has_rewards: bool) -> None:
    """Shape the rewards of the cases just decided, unless this is a reset. Then note the next cases."""
    shaping = unpin(pinned)
    if has_rewards:
        _shape_rewards(shaping)
    _meet_cases(shaping)


@inlined
def _shape_rewards(shaping: Shaping) -> None:
    step = shaping.step
    left = -1.0
    top_up = (0.0, 0.0)
    for i in range(len(shaping.courts)):
        court = shaping.courts[i]
        if court.left == 0:  # The step only restarted this slot.
            step.rewards[i] = 0.0
            continue
        if step.went_to_court[i]:
            risk.add_ruling(shaping.tracker, i, shaping.cases[i], mean_noise(shaping.bands, step.court_costs[i]))
            court.has_rulings = True
            _measure(shaping, i)
        if left != _cases_ahead(shaping, court.left - 1):  # Slots mostly keep time, and then share the top-up.
            left = _cases_ahead(shaping, court.left - 1)
            top_up = best_top_up(shaping.forecast, left)
        before = court.to_come
        court.to_come = _loss_to_come(shaping, i, left, top_up)
        step.rewards[i] += step.squared_errors[i] - court.error + before - court.to_come


@inlined
def _meet_cases(shaping: Shaping) -> None:
    constants = shaping.constants[0]
    observations = shaping.step.observations
    n = shaping.cases.shape[1] - 1
    for i in range(len(observations)):
        court = shaping.courts[i]
        for j in range(n):
            shaping.cases[i, j] = observations[i, j]
        decided = cases_decided(constants, shaping.columns[0], observations[i])
        court.left = constants.horizon - decided
        if decided == 0:
            _start_episode(shaping, i)
        # Only newcomers have the last feature.
        shifts = court.period + 1 < len(shaping.moments) and shaping.cases[i, n - 1] != 0.0
        if shifts:
            court.period += 1
            if court.has_rulings:
                _measure(shaping, i)
        if decided == 0 or shifts:
            left = _cases_ahead(shaping, court.left)
            court.to_come = _loss_to_come(shaping, i, left, best_top_up(shaping.forecast, left))


@inlined
def _start_episode(shaping: Shaping, i: int) -> None:
    constants = shaping.constants[0]
    court = shaping.courts[i]
    risk.forget(shaping.tracker, i, constants.ridge)
    court.has_rulings = False
    court.period = 0
    _set_risk(shaping.forecast, court, constants.first_risk)
    court.error = constants.first_error


@inlined
def _measure(shaping: Shaping, i: int) -> None:
    """The risk changes only at a ruling or a shift."""
    court = shaping.courts[i]
    moment = shaping.moments[court.period]
    variance = shaping.constants[0].variance * risk.unit_risk(shaping.tracker, i, moment, len(moment))
    _set_risk(shaping.forecast, court, variance + risk.squared_bias(shaping.tracker, i, moment))


@helper
def _set_risk(forecast: Forecast, court: Record, value: float) -> None:
    court.error = court.clipped_risk = after_clipping(forecast, value)
    court.held = forecast.prices[0].scale / value
    court.cost_of_held = cost_of_rulings(forecast.prices[0], court.held)


@inlined
def _cases_ahead(shaping: Shaping, left: int) -> float:
    """The cases that the forecast is for: those left, or at case t of an unknown number, 2t."""
    constants = shaping.constants[0]
    return 2.0 * (constants.horizon - left + 1) if constants.guesses_horizon else float(left)


@inlined
def _loss_to_come(shaping: Shaping, i: int, left: float, top_up: tuple[float, float]) -> float:
    court = shaping.courts[i]
    frozen = left * court.error
    if not shaping.constants[0].tops_up:
        return frozen
    wanted, loss_from_scratch = top_up
    topped_up = loss_from_scratch - court.cost_of_held if wanted > court.held else left * court.clipped_risk
    # Where clipping leaves little error to remove, buying nothing is the better forecast.
    return min(topped_up, frozen)
