"""One agent against its rivals, over many settings: ``python benchmarks/grids.py GRID [FOLDER]``.

The grids ``paper`` and ``random`` hold the planner against the paper's policies: in the paper's model, and on random
settings beyond it. The grid ``ppo`` holds that agent against the planner, on settings that its training did not have.
``paper`` and ``ppo`` also try the three public tables of ``docs/results.md``, if FOLDER has them.

Each line has the agent's regret, that of its best rival, their ratio, and the verdict of a paired 95% interval.
"""

import argparse
import itertools
import random
import warnings
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from commonlaw_bench import compare
from commonlaw_bench.chosen_agents import can_act
from commonlaw_gym import Settings

Point = dict[str, Any]  # settings of CommonLaw-v0

PAPER_POLICIES = ("status-quo", "explore-then-commit", "dynamic-compel", "subsidy-sampling")
COMPEL = {"mechanism": "compel", "observe_cost": False}
SUBSIDY = {"mechanism": "subsidy", "observe_cost": False}
COSTS: dict[str, Any] = {
    "uniform": {"kind": "uniform", "low": 2, "high": 5},
    "1 or 100": {"kind": "discrete", "values": [1, 100], "probs": [0.99, 0.01]},
    "lognormal": {"kind": "lognormal", "median": 3, "sigma": 1, "low": 0.5, "high": 50},
}
TABLES: dict[str, dict[str, Any]] = {
    "ausautoBI8999.csv": {"award": "AggClaim", "features": ["InjType1", "InjNb", "Legal"]},
    "AutoBi.csv": {"award": "LOSS", "features": ["ATTORNEY", "CLMSEX", "CLMAGE"]},
    "lossalaefull.csv": {"award": "Loss", "cost": "ALAE", "features": ["Limit"]},
}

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
NEW_TO_PPO: list[Point] = [
    *({"horizon": horizon} for horizon in (100_000, 20_000, 2000, 200, 30)),
    {"n_features": 10},
    {"n_features": 30},
    {"noise_std": 2, "max_award": 8, "costs": {"kind": "uniform", "low": 1, "high": 20}},
    {"noise_std": 0.1},
    {"noise_std": 5},
    {"costs": COSTS["1 or 100"]},
    {"cost_scale": 0.1},
    {"cost_scale": 10},
    {"cost_scale": 10, "horizon": 500},
    {"error_bound": "uniform"},
    {"cost_correlation": -0.4},
    {"cost_correlation": 0.4, "costs": COSTS["lognormal"]},
]


def tables_in(folder: Path | None, **changes: Any) -> list[Point]:
    if folder is None:
        return []
    return [{"cases": {"kind": "table", "path": str(folder / name), **own, **changes}} for name, own in TABLES.items()]


def within_the_paper(folder: Path | None) -> Iterator[Point]:
    for costs, n, horizon in itertools.product(COSTS.values(), (0, 2, 10), (200, 2000, 20_000)):
        yield {"costs": costs, "n_features": n, "horizon": horizon}
    for cases, noise, n in itertools.product(("ball", "shift"), (0.3, 3), (2, 5)):
        yield {"cases": cases, "noise_std": noise, "n_features": n}
    for name, correlation in itertools.product(("uniform", "lognormal"), (-0.4, 0.15, 0.8)):
        yield {"costs": COSTS[name], "cost_correlation": correlation}
    yield from tables_in(folder)
    yield from tables_in(folder, features=None)


def random_settings() -> Iterator[Point]:
    """Draw without end, and keep the settings that go together and lie beyond the paper."""
    rng = random.Random(2)
    while True:
        settings = {name: rng.choice(values) for name, values in CHOICES.items()}
        if settings["rule_lifetime"] or settings["precedent_half_life"] or settings["subsidy_budget"]:
            with suppress(ValueError):
                Settings.parse(**settings)
                yield settings


def judge(agent: str, rivals: tuple[str, ...], point: Point) -> tuple[str, str]:
    """Return the verdict, and a line that shows it."""
    warnings.simplefilter("ignore")
    settings = Settings.parse(**point)
    players = [agent, *(rival for rival in rivals if can_act(rival, settings))]
    episodes = 1024 if point.get("horizon", 0) < 20_000 else 128
    frame = compare(players, episodes=episodes, baseline=agent, control_variate=True, **point)
    regret = frame["regret"].iloc[0]
    best = frame.iloc[1:].sort_values("regret").iloc[0]
    least_lead, most_lead = best["difference_interval.low"], best["difference_interval.high"]
    verdict = "wins" if least_lead > 0 else "loses" if most_lead < 0 else "ties"
    scores = f"{regret:.4f} against {best['regret']:.4f} ({regret / best['regret']:.2f})"
    return verdict, f"{verdict:<6}{scores} of {best['agent']:<20} {point}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grid", choices=("paper", "random", "ppo"))
    parser.add_argument("folder", nargs="?", type=Path)
    chosen = parser.parse_args()
    grids = {
        "paper": [
            mechanism | point for mechanism in ({}, COMPEL, SUBSIDY) for point in within_the_paper(chosen.folder)
        ],
        "random": list(itertools.islice(random_settings(), 40)),
        "ppo": NEW_TO_PPO + tables_in(chosen.folder),
    }
    contest = ("ppo", ("planner",)) if chosen.grid == "ppo" else ("planner", PAPER_POLICIES)
    verdicts: Counter[str] = Counter()
    with ProcessPoolExecutor() as pool:
        for verdict, line in pool.map(partial(judge, *contest), grids[chosen.grid]):
            verdicts[verdict] += 1
            print(line, flush=True)
    print(dict(verdicts))


if __name__ == "__main__":
    main()
