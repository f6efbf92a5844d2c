"""What a number of precedents implies: the learner's expected error, and who comes to court unasked.

Without features both are exact. With features they are approximate, and treat every case as a typical one.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.common.litigants import TIE, reach
from commonlaw_gym.components.cases import Areas, Ball
from commonlaw_gym.components.costs import Costs, CostSequence, Fixed
from commonlaw_gym.maths.clipping import clipped_error
from commonlaw_gym.scope import LINEAR_MODEL, NEUTRAL
from commonlaw_gym.setting_table import AREAS_OF_LAW, IID_COSTS
from commonlaw_gym.settings import Settings

# Here the number of precedents is all there is to know, so recursions over it are exact.
EXACT = LINEAR_MODEL.but(n_features=NEUTRAL, cases=("ball", *AREAS_OF_LAW), costs=(*IID_COSTS, "sequence"))


class Area(NamedTuple):
    """One area of law, as a problem by itself in which a case arrives with probability ``share``."""

    share: float
    settings: Settings
    follows_law: bool = True

    def errors(self, precedents: Floats) -> tuple[Floats, Floats]:
        """With these numbers of rulings, the expected squared error of a settlement, and that of the court's law."""
        of_law = squared_errors(self.settings, precedents)
        return (of_law if self.follows_law else squared_errors(self.settings, 0 * precedents)), of_law


def areas_of(settings: Settings) -> list[Area]:
    """Any other docket is one area. Areas that are alike are equal, so a result need be found only once for them."""
    if not isinstance(cases := settings.cases, Areas):
        return [Area(1.0, settings)]
    alone = replace(settings, cases=Ball(), n_features=0)
    return [
        Area(share, replace(alone, max_award=stake * settings.max_award, noise_std=stake * settings.noise_std), follows)
        for share, stake, follows in zip(
            cases.shares.tolist(), cases.stakes.tolist(), cases.true_flags().tolist(), strict=True
        )
    ]


def squared_errors(settings: Settings, precedents: Floats) -> Floats:
    """The learner's expected squared error with these numbers of rulings. With features it is approximate."""
    error = clipped_error(settings.max_award, _spread(settings, precedents))
    if settings.n_features:
        return error
    return np.where(precedents > 0, error, settings.max_award**2 / 12)


def unasked_reach(settings: Settings, precedents: Floats) -> Floats:
    """The highest cost at which people go to court of their own accord; -1 if they cannot."""
    if settings.mechanism == "compel":
        return np.full(len(precedents), -1.0)
    bound = np.where(precedents > 0, np.minimum(_spread(settings, precedents), settings.max_award), settings.max_award)
    return reach(bound) / (1 - TIE)


def _spread(settings: Settings, precedents: Floats) -> Floats:
    return settings.noise_std * np.sqrt((settings.n_features + 1) / np.maximum(precedents, 0.5))


def costs_to_choose_from(settings: Settings) -> Costs:
    """Someone who can only compel, and cannot see the cost, pays its mean. Anyone else can pick cheap cases."""
    blind = (
        settings.mechanism == "compel" and not settings.observe_cost and not isinstance(settings.costs, CostSequence)
    )
    return Fixed(settings.costs.mean) if blind else settings.costs
