"""A control variate that takes the effect of the rulings' noise out of a score.

With S = Xᵀη, the error still to come is about SᵀAS, where A follows from the rulings that the policy tends to hold.
At each ruling, that forecast changes by more or less than was to be expected before the noise was drawn. The sum of
those surprises has mean zero for every policy, so long as A does not depend on the episode itself. So A, and the
coefficient, come from the other half of the batch. Here A is diagonal, and constant within each era.
"""

from typing import Any

import numpy as np

from commonlaw_bench.scoring.area_variate import AreaVariate, CountVariate
from commonlaw_gym import Settings
from commonlaw_gym.common.arrays import Floats, Integers, Mask
from commonlaw_gym.common.jit import bind, compiled
from commonlaw_gym.components.cases import Areas
from commonlaw_gym.episodes import Decided
from commonlaw_gym.scope import ANY, AREAS, FIXED_LAW
from commonlaw_gym.setting_table import GENERATED_CASES

_ERAS = 48
# The surprises have heavy tails. A coefficient fitted on fewer episodes makes the interval too narrow: without
# features it covers 83% at 64 episodes and 90% at 256, where the usual coefficient covers 95%.
_FEWEST_TO_FIT = 512
_USUAL_COEFFICIENT = 0.7


# The noise is known to be Gaussian, and the learner to be nearly linear in it.
SCOPE = FIXED_LAW.but(
    cases=(*GENERATED_CASES, "areas"), learner=("least-squares", "norm-constrained"), subsidy_budget=ANY
)
# Only the counts of rulings can sway a policy.
COUNTS_SCOPE = AREAS.but(observe_settlement=(False,))


def why_not(settings: Settings, is_wrapped: bool, sees_truth: bool) -> str | None:
    """Why the control variate does not apply; None if it does."""
    if COUNTS_SCOPE.covers(settings):
        needs = ["an env without wrappers"] if sees_truth else []
    else:
        needs = SCOPE.unmet(settings)
        if not settings.noise_std:
            needs.append("noise_std above 0")
        if is_wrapped:
            needs.append("an env without wrappers")
    return f"the control variate needs {'; and '.join(needs)}, so the plain mean was used" if needs else None


def variate_for(settings: Settings, episodes: int) -> "Variate":
    if COUNTS_SCOPE.covers(settings):
        return CountVariate(settings, episodes)
    return (AreaVariate if isinstance(settings.cases, Areas) else ControlVariate)(settings, episodes)


class ControlVariate:
    """Its arrays have the axes (era, episode, coefficient)."""

    def __init__(self, settings: Settings, episodes: int) -> None:
        self._settings = settings
        self._variance = settings.noise_std**2 * (1 - settings.cost_correlation**2)
        # Rulings come early, so eras are even in the cube root of time.
        self._edges = np.unique(np.ceil(settings.horizon * np.linspace(0, 1, _ERAS + 1) ** 3).astype(int))
        shape = (len(self._edges) - 1, episodes, settings.n_features + 1)
        self._surprises, self._heard, self._moments = np.zeros((3, *shape))
        self._noise_sums = np.zeros(shape[1:])
        self._eras = np.full(episodes, -1)
        self._add: Any = None

    def add(self, decided: Decided) -> None:
        sums = (self._noise_sums, self._surprises, self._heard, self._moments)
        arguments = decided, self._variance, self._edges, self._eras, *sums
        self._add = self._add or bind(_add_cases, *arguments)
        self._add(*arguments)

    def corrections(self, total_losses: Floats) -> Floats:
        """What chance added to each episode's total loss."""
        found = np.zeros(len(total_losses))
        in_first = np.arange(len(total_losses)) % 2 == 0
        if len(total_losses) == 1:
            return found
        for own in (in_first, ~in_first):
            surprise = np.einsum("ej,eij->i", self._forecast(~own), self._surprises)
            found[own] = _coefficient(surprise[~own], total_losses[~own]) * surprise[own]
        return found

    def _forecast(self, episodes: Mask) -> Floats:
        """A for each era: the sum of E[x²]/E[G]² over the cases from the era's middle on."""
        settings = self._settings
        heard = self._heard[:, episodes].mean(1)
        moments = self._moments[:, episodes].mean(1)
        # Clipping keeps the error of a fit on few rulings finite, much as a few more rulings would.
        extra = 3 * (settings.n_features + 1) * (settings.noise_std / settings.max_award) ** 2
        gram = heard.cumsum(0) - heard / 2 + extra * moments + 1e-9
        errors = np.diff(self._edges)[:, None] * moments / np.maximum(gram, moments) ** 2
        return errors[::-1].cumsum(0)[::-1] - errors / 2


Variate = ControlVariate | AreaVariate | CountVariate


def _coefficient(surprises: Floats, losses: Floats) -> float:
    if len(surprises) < _FEWEST_TO_FIT or not surprises.var():
        return _USUAL_COEFFICIENT
    return float(np.clip(np.cov(surprises, losses)[0, 1] / surprises.var(ddof=1), 0, 2))


@compiled
def _add_cases(
    decided: Decided,
    variance: float,
    edges: Integers,
    eras: Integers,
    noise_sums: Floats,
    surprises: Floats,
    heard: Floats,
    moments: Floats,
) -> None:
    n = noise_sums.shape[1] - 1
    for row in decided.kept:
        i = np.uint64(row)
        e = np.uint64(decided.episodes[i])
        if decided.case_numbers[i] > edges[np.uint64(eras[e] + 1)]:  # An era's first case stands for its cases.
            eras[e] += 1
            for j in range(n + 1):
                moments[eras[e], e, j] = np.float64(decided.observations[i, j]) ** 2 if j < n else 1.0
        if decided.went_to_court[i]:
            bias = decided.noise[i, 0]
            chance = decided.noise[i, 1]
            for j in range(n + 1):
                x = float(decided.observations[i, j]) if j < n else 1.0
                foreseen = noise_sums[e, j] + x * bias
                surprises[eras[e], e, j] += 2.0 * foreseen * x * chance + x * x * (chance * chance - variance)
                noise_sums[e, j] = foreseen + x * chance
                heard[eras[e], e, j] += x * x
