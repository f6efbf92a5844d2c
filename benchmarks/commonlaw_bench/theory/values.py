"""The optimal value and the true advantage of any observation, without features or with areas of law.

Write V(t, m) for an area's expected sum of rewards from case t on under ``optimal``, before that case is seen, if the
area has m rulings. The areas' values add up. ``optimal`` itself solves only the states that it is likely to reach, and
a learner reaches others too, so these tables hold every state.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from commonlaw_gym import Settings, decode_observation
from commonlaw_gym.common.arrays import Floats, Observations, Records, record
from commonlaw_gym.common.checks import UnsupportedSettings
from commonlaw_gym.common.jit import compiled, helper
from commonlaw_gym.maths.precedents import EXACT, Area, areas_of
from commonlaw_gym.oversight import ask_to_use_model
from commonlaw_gym.scope import NEUTRAL
from commonlaw_gym.settings import settings_of
from commonlaw_gym.spaces import decode_count, observation_columns, require_horizon_in_every_row

SCOPE = EXACT.but(mechanism=("compel",), observe_cost=NEUTRAL, observe_horizon=NEUTRAL, compulsion_penalty=NEUTRAL)

_MOST_STATES = 2**26  # They take half a gigabyte.


def exact_values(env: Any) -> "ExactValues":
    """Solve an env exactly, to hold a critic or an estimate of credit against the truth.

    Args:
        env: a single or vector env, or its ``Settings``. It needs no features or areas of law, ``mechanism="compel"``,
            and the cost and the horizon shown.

    Returns:
        An object whose ``value(observations)`` is V*, the expected sum of undiscounted rewards from the case at hand
        on, under ``optimal``; and whose ``advantage(observations)`` is Q*(hear) − Q*(settle), the cost included. Both
        take the env's own observations, one or a batch, and average over the settlements.
    """
    ask_to_use_model("exact_values")
    return ExactValues(settings_of(env))


class Worth(NamedTuple):
    """What a ruling is worth before its cost, at case t, in an area of law that has m rulings."""

    by_state: Any  # on the axes (t − 1, area, m), for each m at which a later case could be heard
    own_gain: Any  # on the axes (area, m). At any larger m, a ruling saves this much on its own case,
    later_gain: Any  # and this much on each later case of its area.


class ExactValues:
    def __init__(self, settings: Settings) -> None:
        SCOPE.require(settings, "there are no exact values for these settings")
        self.settings = settings
        self._areas = areas_of(settings)
        self._shares = np.array([area.share for area in self._areas])
        most = self._most_rulings()
        self._errors = self._errors_up_to(settings.horizon + 1)  # (settled or heard, area, m)
        self._values = self._solve(most)  # (t − 1, area, m)
        columns = observation_columns(settings)
        self._layout = record(
            cost=columns["cost"],
            elapsed=columns["elapsed"],
            counts=columns.get("precedents_0", columns["precedents"]),
            horizon=settings.horizon,
            max_cost=settings.costs.high,
        )

    def value(self, observations: ArrayLike) -> Floats:
        """V*: the expected sum of rewards from the case at hand on, under ``optimal``. It is 0 after the last case."""
        return self._checked_look_up(observations)[0]

    def advantage(self, observations: ArrayLike) -> Floats:
        """Q*(hear) − Q*(settle), the cost included. ``optimal`` hears a case where it is positive."""
        return self._checked_look_up(observations)[1]

    def advantage_of_own(self, observations: Observations) -> Floats:
        """As ``advantage``, without its checks, for a batch that comes straight from the env."""
        return self._look_up(observations)[1]

    def worth(self) -> Worth:
        """The tables from which compiled code can look up an advantage."""
        settled, heard = self._errors
        return Worth(self._worth(self._values[1:]), settled[:, :-1] - heard[:, 1:], -np.diff(settled))

    @property
    def least_loss(self) -> float:
        """The expected loss of an episode under ``optimal``."""
        return -float(self._values[0, :, 0].sum())

    def expected_rulings(self) -> Floats:
        """The number of cases that ``optimal`` hears in each area, on average."""
        chances = np.zeros_like(self._values[0])
        chances[:, 0] = 1.0
        for t in range(1, self.settings.horizon + 1):
            heard = self.settings.costs.at(t).below(self._worth(self._values[t]))[0]
            moved = chances[:, :-1] * self._shares[:, None] * heard
            chances[:, :-1] -= moved
            chances[:, 1:] += moved
        return chances @ np.arange(chances.shape[1])

    def _errors_up_to(self, rulings: int) -> Floats:
        return np.stack([area.errors(np.arange(rulings + 1.0)) for area in self._areas], axis=1)

    def _most_rulings(self) -> int:
        """From this many on, a ruling saves less than the lowest cost, even if it serves a whole episode."""
        horizon = self.settings.horizon
        room = _MOST_STATES // ((horizon + 1) * len(self._areas)) - 1
        settled, heard = self._errors_up_to(min(max(room, 0) + 1, horizon))
        own_gains = settled[:, :-1] - heard[:, 1:]
        could_pay = own_gains - self._shares[:, None] * (horizon - 1) * np.diff(settled) > self.settings.costs.low
        # Where settlements ignore the law, a hearing gains more with each ruling, so the last one decides.
        if any(not area.follows_law and self._last_gain(area) > self.settings.costs.low for area in self._areas):
            most = horizon
        else:
            most = int(np.flatnonzero(could_pay.any(0)).max(initial=0)) + 1
        if most > room:
            raise UnsupportedSettings(
                f"there are no exact values for these settings: horizon={horizon:,} with {len(self._areas)} areas, "
                f"and the rulings that could pay in them, is more than the {_MOST_STATES:,} states that are kept"
            )
        return most

    def _last_gain(self, area: Area) -> float:
        settled, heard = area.errors(np.array([float(self.settings.horizon)]))
        return (settled - heard).item()

    def _solve(self, most: int) -> Floats:
        values = np.zeros((self.settings.horizon + 1, len(self._shares), most + 1))
        shares = self._shares[:, None]
        for t in range(self.settings.horizon, 0, -1):
            worth = self._worth(values[t])
            heard, spent = self.settings.costs.at(t).below(worth)
            values[t - 1] = values[t] - shares * self._errors[0, :, : most + 1]
            values[t - 1, :, :-1] += shares * (heard * worth - spent)
        return values

    def _worth(self, later_values: Floats) -> Floats:
        """What a ruling adds to this case's reward and to the later ones, before its cost."""
        if_settled, if_heard = (later_values - errors[:, : later_values.shape[-1]] for errors in self._errors)
        return if_heard[..., 1:] - if_settled[..., :-1]

    def _checked_look_up(self, observations: ArrayLike) -> Floats:
        entries = decode_observation(observations, self.settings).entries
        if not (np.abs(entries - 0.5) <= 0.5 + 1e-6).all():
            raise ValueError("exact values need the env's own observations, whose entries all lie from 0 to 1")
        require_horizon_in_every_row(entries, self.settings)
        rows = np.ascontiguousarray(entries.reshape(-1, entries.shape[-1]), np.float32)
        return self._look_up(rows).reshape(2, *entries.shape[:-1])

    def _look_up(self, rows: Observations) -> Floats:
        found = np.zeros((2, len(rows)))
        _look_up(self._layout, self._values, self._errors, self._shares, rows, found)
        return found


@compiled
def _look_up(
    layouts: Records, values: Floats, errors: Floats, shares: Floats, rows: Observations, found: Floats
) -> None:
    """Fill in each row's value and advantage. Those of an episode that has ended stay 0."""
    layout = layouts[0]
    for i in range(len(rows)):
        t = math.floor(np.float64(rows[i, layout.elapsed]) * layout.horizon + 0.5) + 1
        if t > layout.horizon:
            continue
        for area in range(len(shares)):
            m = min(int(decode_count(np.float64(rows[i, layout.counts + area]))), layout.horizon)
            found[0, i] += _later_value(values, errors, shares, t, area, m)
            if len(shares) == 1 or rows[i, area] > 0.5:
                settled = _later_value(values, errors, shares, t, area, m) - errors[0, area, m]
                heard = _later_value(values, errors, shares, t, area, m + 1) - errors[1, area, m + 1]
                found[1, i] = heard - np.float64(rows[i, layout.cost]) * layout.max_cost - settled
                found[0, i] += max(found[1, i], 0.0) - errors[0, area, m]


@helper
def _later_value(values: Floats, errors: Floats, shares: Floats, t: int, area: int, m: int) -> float:
    """V(t + 1, m). Beyond the table no case is heard, so the error stays as it is."""
    if m < values.shape[2]:
        return values[t, area, m]
    return -shares[area] * (len(values) - 1 - t) * errors[0, area, m]
