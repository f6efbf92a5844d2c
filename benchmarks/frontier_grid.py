"""The planner against the best of the paper's policies, as the law changes, precedents fade and a budget binds.

``python benchmarks/frontier_grid.py`` prints a line for each setting, and then the count of wins, ties and losses.
"""

import itertools
from collections import Counter
from contextlib import suppress
from typing import Any

from commonlaw_bench import evaluate

RIVALS = ("status-quo", "explore-then-commit", "dynamic-compel", "subsidy-sampling")
SUBSIDY = {"mechanism": "subsidy", "observe_cost": False}
CHANGING = {"rule_lifetime": 1000, "precedent_half_life": 200}

GRID: list[dict[str, Any]] = [
    *(
        {"rule_lifetime": lifetime, "precedent_half_life": half_life}
        for lifetime, half_life in itertools.product((None, 50, 400, 5000), (None, 10, 100, 2000))
        if lifetime or half_life
    ),
    *({**SUBSIDY, "subsidy_budget": budget} for budget in (0, 3, 20, 100, 1000)),
    *({**SUBSIDY, **CHANGING, "subsidy_budget": budget} for budget in (5, 200)),
    {"subsidy_budget": 10},
    {"subsidy_budget": 10, "mechanism": "subsidy"},
    {"subsidy_budget": 10, "observe_cost": False, "compulsion_penalty": 2},
    {"precedent_half_life": 100, "mechanism": "compel", "observe_cost": False},
    {**CHANGING, "mechanism": "compel", "observe_cost": False},
    {**CHANGING, "n_features": 0},
    {**CHANGING, "n_features": 8},
    {**CHANGING, "horizon": 200},
    {**CHANGING, "noise_std": 0.3},
    {**CHANGING, "noise_std": 2, "max_award": 10, "cost_scale": 3},
    {**CHANGING, "costs": {"kind": "lognormal", "median": 3, "low": 0.5, "high": 50}},
    {**CHANGING, "cases": "shift"},
    {**CHANGING, "cost_correlation": 0.4},
    {**CHANGING, "observe_horizon": False},
    {"precedent_half_life": 300, "cases": "example"},
    {**SUBSIDY, "subsidy_budget": 20, "cases": "example"},
]


def main() -> None:
    verdicts: Counter[str] = Counter()
    for settings in GRID:
        rivals = {}
        for name in RIVALS:
            with suppress(ValueError):
                rivals[name] = evaluate(name, **settings)
        best = min(rivals, key=lambda name: rivals[name].loss)
        planner = evaluate("planner", **settings)
        lead = rivals[best].minus(planner)
        verdict = "win" if lead.low > 0 else "loss" if lead.high < 0 else "tie"
        verdicts[verdict] += 1
        print(f"{verdict:<5}{planner.loss:.3f} against {rivals[best].loss:.3f} of {best:<20}{settings}", flush=True)
    print(dict(verdicts))


if __name__ == "__main__":
    main()
