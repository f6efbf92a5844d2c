import math

import pandas as pd
import pytest

from commonlaw_agents.registry import POLICIES
from commonlaw_gym import Settings

CEILING, FLOOR = 2000 * 9 / math.log(2000) ** 4, 9 * math.log(2000) ** 2 / 2000
TABLE = {"kind": "table", "path": pd.DataFrame({"a": [1.0, 2, 4, 3, 2, 3], "c": [9, 9, 8, 9, 8, 9]}), "award": "a"}


def failed_assumptions(agent, settings, **options):
    return POLICIES[agent].failed_assumptions(settings, **options)


def fixed(value):
    return {"costs": {"kind": "fixed", "value": value}}


def test_the_rates():
    default, subsidy = Settings.parse(), Settings.parse(mechanism="subsidy")
    assert POLICIES["dynamic-compel"].rate(default) == POLICIES["planner"].rate(default) == pytest.approx(0.15)
    assert POLICIES["subsidy-sampling"].rate(default) == pytest.approx(3 * (3.5 / 2000) ** 0.5)
    assert POLICIES["planner"].rate(subsidy) == POLICIES["subsidy-sampling"].rate(default)


def test_the_defaults_meet_the_regret_theorems_but_do_not_promise_deterrence():
    default = Settings.parse()
    assert [failed_assumptions(name, default) for name in ("explore-then-commit", "dynamic-compel", "kwik")] == [[]] * 3
    assert failed_assumptions("subsidy-sampling", default, deterrence=False) == []
    assert failed_assumptions("subsidy-sampling", default) == ["c_max ≤ (c̄/2)², for deterrence (5 > 3.062)"]
    assert failed_assumptions("explore-then-commit", Settings.parse(noise_std=4)) == ["σ ≤ α (4 > 3)"]


@pytest.mark.parametrize(
    ("agent", "statement", "holds", "fails"),
    [
        ("explore-then-commit", "σ ≤ α", {"noise_std": 3}, {"noise_std": 3.01}),
        ("explore-then-commit", "α²·ln²T/T ≤ c_max", fixed(FLOOR), fixed(0.99 * FLOOR)),
        ("explore-then-commit", "a loss without", {}, {"subsidy_weight": 1}),
        ("dynamic-compel", "a loss without", {}, {"compulsion_penalty": 1}),
        ("dynamic-compel", "identically", {"cases": "rare-group"}, {"cases": "shift"}),
        ("dynamic-compel", "identically", {"cases": TABLE}, {"cases": {**TABLE, "order": "file"}}),
        ("dynamic-compel", "α ≤ sqrt(T)", {"horizon": 9}, {"horizon": 8}),
        ("dynamic-compel", "c_max ≤ T·α²/ln⁴T", fixed(CEILING), fixed(1.01 * CEILING)),
        ("dynamic-compel", "c_max ≤ T·α²/ln⁴T", {"horizon": 1}, {"horizon": 200}),
        ("subsidy-sampling", "c̄ ≤ T·α²/ln⁴T", {"costs": {"kind": "uniform", "low": 0, "high": 2 * CEILING}}, fixed(6)),
        ("subsidy-sampling", "1 ≤ α", {"max_award": 1}, {"max_award": 0.99}),
        ("subsidy-sampling", "α ≤ T^(1/6)", {"horizon": 729}, {"horizon": 728}),
        ("subsidy-sampling", "α⁶/T ≤ c̄", fixed(729 / 2000), fixed(728 / 2000)),
        ("subsidy-sampling", "α³/sqrt(c̄·T) ≤ c_min", fixed(9 / 2000 ** (1 / 3)), fixed(8.9 / 2000 ** (1 / 3))),
        ("subsidy-sampling", "c_max ≤ (c̄/2)²", fixed(4), fixed(3.99)),
        ("subsidy-sampling", "i.i.d. costs", {}, {"costs": {"kind": "sequence", "values": [2, 3]}}),
        ("subsidy-sampling", "i.i.d. costs", {"cases": TABLE}, {"cases": {**TABLE, "cost": "c"}}),
        ("status-quo", "c_min > 0", fixed(0.01), {"costs": {"kind": "uniform", "low": 0}}),
        ("status-quo", "one error bound", {"n_features": 0}, {"n_features": 1}),
        ("status-quo", "one error bound", {"error_bound": "uniform"}, {}),
        ("status-quo", "one error bound", {"mechanism": "compel"}, {"mechanism": "subsidy"}),
        ("kwik", "a linear rule", {}, {"cases": TABLE}),
        (
            "kwik",
            "a learner that",
            {"learner": "norm-constrained", "max_award": 1},
            {"learner": "norm-constrained", "max_award": 1.1},
        ),
    ],
)
def test_each_assumption_fails_just_beyond_its_limit(agent, statement, holds, fails):
    found = [failed_assumptions(agent, Settings.parse(**each)) for each in (holds, fails)]
    assert [any(text.startswith(statement) for text in each) for each in found] == [False, True]
