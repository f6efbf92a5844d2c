import numpy as np
import pytest

from commonlaw_bench import evaluate, exact_regret
from commonlaw_gym.maths.clipping import clipped_error
from support import COSTS

PAPER = ("status-quo", "explore-then-commit", "dynamic-compel", "subsidy-sampling")


EXACT = [
    ("status-quo", {}, 0.647110),
    ("explore-then-commit", {}, 0.121849),
    ("dynamic-compel", {}, 0.222540),
    ("subsidy-sampling", {}, 0.253015),
    ("optimal", {}, 0.069087),
    ("status-quo", {"mechanism": "compel"}, 0.749500),
    ("explore-then-commit", {"mechanism": "compel"}, 0.121849),
    ("dynamic-compel", {"mechanism": "compel"}, 0.222540),
    ("optimal", {"mechanism": "compel"}, 0.069015),
    ("optimal", {"mechanism": "compel", "observe_cost": False}, 0.081013),
]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "settings", "regret"), EXACT)
def test_the_exact_reference_values(name, settings, regret):
    assert exact_regret(name, **settings) == pytest.approx(regret, abs=1e-6)
    score = evaluate(name, "CommonLawConstant-v0", 4096, **settings)
    assert abs(score.regret - regret) < 4 * score.stderr


@pytest.mark.parametrize(
    "costs", [*COSTS[1:], {"kind": "uniform", "low": 0, "high": 2}], ids=lambda costs: costs["kind"]
)
@pytest.mark.parametrize("name", [*PAPER, "optimal"])
def test_exact_regret_equals_simulation_for_each_kind_of_costs(name, costs):
    settings = {"costs": costs, "horizon": 150, "observe_cost": False, "compulsion_penalty": float(name != "optimal")}
    score = evaluate(name, "CommonLawConstant-v0", 8192, **settings)
    assert abs(score.regret - exact_regret(name, **settings)) < 4 * score.stderr


def test_when_every_case_is_heard_the_regret_is_a_plain_sum():
    errors = clipped_error(3, np.arange(1, 6) ** -0.5)
    found = exact_regret("explore-then-commit", horizon=5, costs={"kind": "fixed", "value": 0.5})
    assert found == pytest.approx((errors.sum() + 5 * 0.5 - 1) / 5)
