"""The exact optimum without features, or area by area."""

import numpy as np

from commonlaw_agents.base import Actions, Policy, require_horizon
from commonlaw_agents.planning.induction import Plan, remembered
from commonlaw_gym import Observation, Settings
from commonlaw_gym.maths.precedents import EXACT, Area, areas_of, costs_to_choose_from, unasked_reach
from commonlaw_gym.scope import NEUTRAL


class Optimal(Policy):
    """The best policy that reads the case number, the number of precedents and, if it is shown, the cost.

    Where the settlement is shown, one that reads it can gain a little: a clipped estimate betrays its own error.
    """

    name = "optimal"
    memoryless = True
    summary = "Plans exactly, which is possible only without features, or with areas of law."
    reads = "the case number and the number of rulings"
    reads_cost = True
    scope = exact_scope = EXACT

    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        scope = EXACT  # A surcharge does no harm where the mechanism never charges it.
        if settings.mechanism != "compel":
            scope = scope.but(subsidy_weight=NEUTRAL)
        if settings.mechanism != "subsidy":
            scope = scope.but(compulsion_penalty=NEUTRAL)
        scope.require(settings, "optimal cannot be solved exactly here")
        require_horizon(settings, self.name)
        super().__init__(settings, rng)
        self.plans = _solve(settings)

    def exact_regret(self) -> float:
        return (sum(plan.loss for plan in self.plans) - self.settings.offline_loss) / self.settings.horizon

    def act(self, seen: Observation) -> Actions:
        case_number = seen.case_number
        area = seen.area
        by_area = seen.precedents_by_area
        if area is None or by_area is None:
            return self.buy(seen, self.plans[0].worth(case_number, seen.precedents.astype(float)))
        worth = np.empty(len(area))
        for k in np.unique(area).tolist():
            own = area == k
            worth[own] = self.plans[k].worth(case_number[own], by_area[own, k].astype(float))
        return self.buy(seen, worth)


@remembered
def _solve(settings: Settings) -> list[Plan]:
    areas = areas_of(settings)
    plans = {area: _plan_for(area) for area in dict.fromkeys(areas)}
    return [plans[area] for area in areas]


def _plan_for(area: Area) -> Plan:
    settings = area.settings
    precedents = np.arange(settings.horizon + 1.0)
    errors, errors_in_court = area.errors(precedents)
    reach = unasked_reach(settings, precedents)
    return Plan(
        settings.horizon,
        errors,
        reach,
        costs_to_choose_from(settings),
        share=area.share,
        errors_in_court=errors_in_court,
    )
