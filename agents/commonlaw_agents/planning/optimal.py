"""The exact optimum without features."""

import numpy as np

from commonlaw_agents.base import Actions, Policy, require_horizon
from commonlaw_agents.planning.induction import Plan, remembered
from commonlaw_gym import Observation, Settings
from commonlaw_gym.maths.precedents import EXACT, costs_to_choose_from, squared_errors, unasked_reach
from commonlaw_gym.scope import NEUTRAL


class Optimal(Policy):
    """The best policy that reads the case number, the number of precedents and, if it is shown, the cost.

    One that also reads the settlement can gain a little, because a clipped estimate betrays its own error.
    """

    name = "optimal"
    summary = "Plans exactly, which is possible only without features."
    reads = "the case number and the number of rulings"
    reads_cost = True
    exact_scope = EXACT

    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        scope = EXACT  # A surcharge does no harm where the mechanism never charges it.
        if settings.mechanism != "compel":
            scope = scope.but(subsidy_weight=NEUTRAL)
        if settings.mechanism != "subsidy":
            scope = scope.but(compulsion_penalty=NEUTRAL)
        scope.require(settings, "optimal cannot be solved exactly here")
        require_horizon(settings, self.name)
        super().__init__(settings, rng)
        self.plan = _solve(settings)

    def exact_regret(self) -> float:
        return (self.plan.loss - self.settings.offline_loss) / self.settings.horizon

    def act(self, seen: Observation) -> Actions:
        return self.buy(seen, self.plan.worth(seen.case_number, seen.precedents.astype(float)))


@remembered
def _solve(settings: Settings) -> Plan:
    precedents = np.arange(settings.horizon + 1.0)
    errors = squared_errors(settings, precedents)
    reach = unasked_reach(settings, precedents)
    return Plan(settings.horizon, errors, reach, costs_to_choose_from(settings))
