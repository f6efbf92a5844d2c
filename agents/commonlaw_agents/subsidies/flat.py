"""The same offer to every case."""

import numpy as np

from commonlaw_agents.base import Actions, require_horizon
from commonlaw_agents.subsidies.offers import Subsidy, in_money
from commonlaw_agents.subsidies.sizing import best_amount
from commonlaw_gym import Observation, Settings
from commonlaw_gym.common import checks as check
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.common.litigants import OFFER_TIE


class FlatSubsidy(Subsidy):
    """Offers each case an ``amount``, or a ``share`` of its cost. Given neither, it finds the best amount."""

    name = "flat-subsidy"
    memoryless = True
    summary = "Offers every case the same amount, or with the option share that share of its cost."
    money_options = ("amount",)

    def __init__(
        self, settings: Settings, rng: np.random.Generator, amount: float | None = None, share: float | None = None
    ) -> None:
        super().__init__(settings, rng)
        if amount is not None and share is not None:
            raise ValueError(f"{self.name} takes either amount or share, and was given both")
        if share is not None and not settings.observe_cost:
            raise check.UnsupportedSettings(
                f"{self.name} cannot pay share={share} of a cost that observe_cost=False hides. Give it an amount"
            )
        self.knows_model = amount is None and share is None
        if self.knows_model:
            require_horizon(settings, self.name, " to find the best amount. Give it the option amount")
            amount = best_amount(settings)
        self.amount = self.within_costs("amount", 0.0 if amount is None else amount)
        self.share = check.number("share", 0.0 if share is None else share, 0, 1)

    @classmethod
    def variant(cls, settings: Settings) -> str:
        if amount := best_amount(settings):
            return f"an offer of {in_money(amount, settings)}"
        return "no offer, since no amount clearly helped on simulated dockets"

    @classmethod
    def describe(cls, cost_is_shown: bool | None = None) -> str:
        return f"{cls.summary} Given neither, it finds the best amount on dockets that no score uses."

    def act(self, seen: Observation) -> Actions:
        if self.share and (cost := seen.cost) is not None:
            return self.offer(self.share * cost)
        return self.offer(np.full(len(seen.entries), self.amount))

    def expected_hearing(self, t: int, reach: Floats) -> tuple[Floats, Floats]:
        if not self.share:
            return self.hearing_at(self.amount, t, reach)
        costs = self.settings.costs.at(t)
        own_part = 1 - OFFER_TIE - self.share
        heard, spent = costs.below(reach / own_part if own_part > 0 else np.full_like(reach, costs.high))
        return heard, spent * (1 + self.settings.subsidy_weight * self.share)
