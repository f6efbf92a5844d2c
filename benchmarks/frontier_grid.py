"""The planner against the best of the paper's policies, as the law changes, precedents fade and a budget binds.

``python benchmarks/frontier_grid.py`` prints a line for each setting, and counts wins, ties and losses: first on a
grid, and then on random settings.
"""

import itertools
import random
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from commonlaw_bench import evaluate
from commonlaw_gym import Settings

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
CHOICES: dict[str, list[Any]] = {
    "horizon": [300, 1000, 3000],
    "n_features": [0, 1, 3, 5],
    "mechanism": ["both", "compel", "subsidy"],
    "observe_cost": [True, False],
    "rule_lifetime": [None, 150, 700, 3000],
    "precedent_half_life": [None, 30, 250, 900],
    "subsidy_budget": [None, None, 8, 60],
    "cost_scale": [0.4, 1, 3],
    "noise_std": [0.5, 1, 1.5],
    "cost_correlation": [0, 0, 0.5, -0.3],
    "error_bound": ["per-case", "per-case", "per-case", "uniform"],
}


def random_settings() -> Iterator[dict[str, Any]]:
    """Draw without end, and keep the settings that go together and lie beyond the paper."""
    rng = random.Random(2)
    while True:
        settings = {name: rng.choice(values) for name, values in CHOICES.items()}
        if settings["rule_lifetime"] or settings["precedent_half_life"] or settings["subsidy_budget"]:
            with suppress(ValueError):
                Settings.parse(**settings)
                yield settings


def compare(points: Iterable[dict[str, Any]]) -> None:
    verdicts: Counter[str] = Counter()
    for settings in points:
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
    compare(GRID)
    compare(itertools.islice(random_settings(), 40))
