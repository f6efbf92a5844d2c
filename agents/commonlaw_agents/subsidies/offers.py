"""What the two subsidies share: checking an amount, putting it in words, and whom it brings to court."""

from typing import Any

from commonlaw_agents.paper.theorems import RegretPolicy
from commonlaw_gym import Settings
from commonlaw_gym.common import checks as check
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.common.litigants import OFFER_TIE
from commonlaw_gym.scope import OPEN_MODEL


class Subsidy(RegretPolicy):
    scope = OPEN_MODEL.but(mechanism=("both", "subsidy"))
    pays_aid = True

    def within_costs(self, option: str, value: Any) -> float:
        """The env offers no more than the dearest case costs."""
        amount = check.number(option, value)
        most = self.settings.costs.high
        if amount > most * (1 + 1e-5):  # The most is printed to six digits, and may be typed back.
            raise check.UnsupportedSettings(
                f"{option}={in_money(amount, self.settings)} is more than any case costs, and the env offers no more "
                f"than that. The most is {option}={in_money(most, self.settings).replace(',', '')}"
            )
        return min(amount, most)

    def hearing_at(self, amount: float, t: int, reach: Floats) -> tuple[Floats, Floats]:
        """``expected_hearing`` if this amount is offered. As in the env, a tie goes to court."""
        limit = (reach + amount) / (1 - OFFER_TIE) if amount else reach
        heard, spent = self.settings.costs.at(t).below(limit)
        return heard, spent + self.settings.subsidy_weight * amount * heard


def in_money(amount: float, settings: Settings) -> str:
    """An amount of the env's units, as the owner of its table would type it."""
    return check.rounded(amount * settings.cases.unit, 6)
