"""The exact optimum without features."""

import numpy as np

from commonlaw_agents.base import Actions, Policy, UnsupportedSettings, require_horizon
from commonlaw_agents.planning.exactness import require_exact
from commonlaw_agents.planning.expected_error import squared_errors, unasked_reach
from commonlaw_agents.planning.induction import Plan, remembered
from commonlaw_gym import Observation, Settings
from commonlaw_gym.components.costs import Costs, CostSequence, Fixed


class Optimal(Policy):
    """The best policy that reads the case number, the number of precedents and, if it is shown, the cost.

    One that also reads the settlement can gain a little, because a clipped estimate betrays its own error.
    """

    name = "optimal"

    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(settings, rng)
        self.check(settings)
        self.plan = _solve(settings)

    @staticmethod
    def check(settings: Settings) -> None:
        require_exact(settings, "optimal")
        require_horizon(settings, "optimal")
        for name, unused_under in (("subsidy_weight", "compel"), ("compulsion_penalty", "subsidy")):
            if getattr(settings, name) and settings.mechanism != unused_under:
                raise UnsupportedSettings(
                    f"optimal cannot be solved exactly here: it needs {name}=0, not {getattr(settings, name)}"
                )

    @property
    def regret(self) -> float:
        """Its exact expected regret."""
        return (self.plan.loss - self.settings.offline_loss) / self.settings.horizon

    def act(self, seen: Observation) -> Actions:
        return self.buy(seen, self.plan.worth(seen.case_number, seen.precedents.astype(float)))


def costs_to_choose_from(settings: Settings) -> Costs:
    """Someone who can only compel, and cannot see the cost, pays its mean. Anyone else can pick cheap cases."""
    blind = (
        settings.mechanism == "compel" and not settings.observe_cost and not isinstance(settings.costs, CostSequence)
    )
    return Fixed(settings.costs.mean) if blind else settings.costs


@remembered
def _solve(settings: Settings) -> Plan:
    precedents = np.arange(settings.horizon + 1.0)
    errors, reach = squared_errors(settings, precedents), unasked_reach(settings, precedents)
    return Plan(settings.horizon, errors, reach, costs_to_choose_from(settings))
