"""A value-of-information planner for any number of features.

It measures what is known by the *risk*, the mean of x̃ᵀ(XᵀX)⁻¹x̃ over recent cases, and counts (n + 1) / risk as
the number of typical rulings held. A ruling on the present case is some number of typical ones, its *gain*.
Backward induction then prices a typical ruling, knowing that later cases will come at other costs and gains.
"""

import math
from typing import Any

import numpy as np

from commonlaw_agents.base import Actions
from commonlaw_agents.memory import RememberingPolicy
from commonlaw_agents.planning.expected_error import squared_errors, unasked_reach
from commonlaw_agents.planning.induction import Plan, remembered
from commonlaw_agents.planning.optimal import costs_to_choose_from
from commonlaw_gym import Observation, Settings
from commonlaw_gym.common.arrays import Floats, Mask
from commonlaw_gym.common.jit import compiled, inlined
from commonlaw_gym.components.cases import Ball
from commonlaw_gym.kernel.linear import dot

# These bound the work; results barely depend on them.
_MOST_STEPS, _MOST_STEPS_WITH_FEATURES, _GAINS = 100_000, 20_000, 8


class Planner(RememberingPolicy):
    """Brings a case to court if its ruling saves more than it costs, and more than waiting would."""

    name = "planner"

    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(settings, rng)
        self.plan, self.stride = _solve(settings), _stride(settings)
        # A direction without rulings counts as an error of α, as it does in the error bound.
        self.ridge = max(settings.noise_std / settings.max_award, 1e-4) ** 2
        # Long enough to average out chance, and a vanishing share of the episode, so that a shift shows.
        self.window = (settings.n_features + 1) * math.sqrt(settings.horizon)
        self.highest_gain = _future_gains(settings.n_features).max()
        self.worth_starting = _worth_starting(settings, self.plan)

    def blank_memory(self) -> tuple[Floats, ...]:
        p = self.settings.n_features + 1
        return np.eye(p) / self.ridge, np.zeros((p, p)), np.zeros(())

    def remember(self, heard: Mask, cases: Floats) -> None:
        _add_rulings(self.memory[0], heard, cases, np.empty(cases.shape[1]))

    def act(self, seen: Observation) -> Actions:
        t, cases, (inverse, moment, best) = seen.case_number, self.cases(seen), self.memory
        held, gain = np.empty((2, len(t)))
        _weigh(inverse, moment, cases, 1 / np.minimum(t, self.window), held, gain, np.empty(cases.shape[1]))
        # Until there are enough rulings to determine a rule, any one is as good as another.
        gain[seen.precedents < self.settings.n_features] = 1.0
        # If no recent case had the highest gain that the plan waits for, the best of them stand in for it.
        best[:] = np.maximum(best * (1 - 1 / self.window), np.minimum(gain, 1 + 2 / cases.shape[1]))
        gain *= np.maximum(self.highest_gain / np.maximum(best, 1e-9), 1.0)
        step = ((t - 1) / self.stride).astype(np.int64)
        midway = (held - self.ridge + (gain - 1) / 2) / math.sqrt(self.stride)
        worth = gain * self.plan.worth(step + 1, midway)
        if self.worth_starting is not None:
            worth *= (seen.precedents > 0) | self.worth_starting[np.minimum(step, len(self.worth_starting) - 1)]
        return self.buy(seen, worth)


def _stride(settings: Settings) -> float:
    """A long episode is planned as a short one, with this many cases to a step and its root in rulings to a unit."""
    return max(settings.horizon / (_MOST_STEPS_WITH_FEATURES if settings.n_features else _MOST_STEPS), 1.0)


@remembered
def _solve(settings: Settings) -> Plan:
    n, unit = settings.n_features, math.sqrt(_stride(settings))
    held = unit * np.arange(round(settings.horizon / unit**2) + 1.0)
    errors, reach = unit * squared_errors(settings, held), unasked_reach(settings, held)
    gains = _future_gains(n) if n or unit > 1 else None
    return Plan(len(held) - 1, errors, reach, costs_to_choose_from(settings), gains)


def _future_gains(n: int) -> Floats:
    """Gains are taken to vary as they do in the unit ball, where a case at radius r has 1 + (n + 2)·r²."""
    gains = 1 + (n + 2) * ((np.arange(_GAINS) + 0.5) / _GAINS) ** (2 / n) if n else np.ones(1)
    return gains / gains.mean()


def _worth_starting(settings: Settings, plan: Plan) -> Any:
    """Whether, at each step, learning from scratch beats awarding α/2 for good; None if that is no choice.

    With features, a fit on few rulings is worse than none, and the first n buy almost nothing.
    """
    n, costs = settings.n_features, settings.costs
    unasked = settings.mechanism != "compel" and costs.low <= 2 * settings.max_award
    if n == 0 or unasked or not isinstance(settings.cases, Ball) or _stride(settings) > 1 or plan.loss <= 0:
        return None
    untaught_error = settings.max_award**2 / 24 * (1 + 1 / (n + 2))
    entry = n * (costs.mean + squared_errors(settings, np.zeros(1))[0] - untaught_error)
    return plan.loss_from_scratch + entry < untaught_error * np.arange(settings.horizon, 0, -1)


@compiled
def _add_rulings(inverse: Floats, heard: Mask, cases: Floats, spread: Floats) -> None:
    """Update each (XᵀX + ridge)⁻¹ by Sherman and Morrison's formula."""
    p = len(spread)
    for i in range(len(heard)):
        if heard[i]:
            leverage = _apply(inverse[i], cases[i], spread)
            for j in range(p):
                for k in range(p):
                    inverse[i, j, k] -= spread[j] * spread[k] / (1.0 + leverage)


@compiled
def _weigh(
    inverse: Floats, moment: Floats, cases: Floats, rates: Floats, held: Floats, gain: Floats, spread: Floats
) -> None:
    """Compute the rulings held and each case's gain, then fold the case into the running mean of x̃x̃ᵀ."""
    p = len(spread)
    for i in range(len(cases)):
        x, risk, fall = cases[i], 0.0, 0.0
        leverage = _apply(inverse[i], x, spread)
        for j in range(p):
            for k in range(p):
                # A case that counted itself among the cases to come would overrate its own ruling.
                mean = x[j] * x[k] if rates[i] == 1.0 else moment[i, j, k]
                risk += mean * inverse[i, j, k]
                fall += mean * spread[j] * spread[k]
                moment[i, j, k] = mean + rates[i] * (x[j] * x[k] - mean)
        held[i] = p / risk
        fall /= 1.0 + leverage
        # Early rulings all add less than one to `held`, and the plan would wait for better ones in vain. So within
        # the range that it foresees, a case is measured against a typical one, whose leverage is the risk itself.
        relative = fall / (risk * risk / p / (1.0 + risk))
        gain[i] = max(p / (risk - fall) - held[i], min(relative, (p + 2) / p))


@inlined
def _apply(matrix: Floats, x: Floats, out: Floats) -> float:
    """Write matrix·x to ``out``, and return xᵀ·matrix·x."""
    for j in range(len(x)):
        out[j] = dot(matrix[j], x, len(x))
    return dot(out, x, len(x))
