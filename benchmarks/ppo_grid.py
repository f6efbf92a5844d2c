"""The agent ``ppo`` against the planner and explore-then-commit, on settings that its training did not have.

``python benchmarks/ppo_grid.py [FOLDER]`` also tries the three public tables of ``docs/your-data.md``, if they are in
that folder. Each line has ppo's regret, its ratio to the planner's with a paired 95% interval, and that to
explore-then-commit's.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from threadpoolctl import threadpool_limits

from commonlaw_bench import evaluate
from planner_grid import COSTS, TABLES

SETTINGS: dict[str, dict[str, Any]] = {
    "T = 100,000": {"horizon": 100_000},
    "T = 20,000": {"horizon": 20_000},
    "T = 2,000": {},
    "T = 200": {"horizon": 200},
    "T = 30": {"horizon": 30},
    "10 features": {"n_features": 10},
    "30 features": {"n_features": 30},
    "σ = 2, α = 8, costs 1 to 20": {"noise_std": 2, "max_award": 8, "costs": {"kind": "uniform", "low": 1, "high": 20}},
    "σ = 0.1": {"noise_std": 0.1},
    "σ = 5": {"noise_std": 5},
    "costs of 1 or, rarely, 100": {"costs": COSTS["1 or 100"]},
    "costs × 0.1": {"cost_scale": 0.1},
    "costs × 10": {"cost_scale": 10},
    "costs × 10, T = 500": {"cost_scale": 10, "horizon": 500},
    "the uniform error bound": {"error_bound": "uniform"},
    "ρ = −0.4": {"cost_correlation": -0.4},
    "ρ = 0.4, lognormal costs": {"cost_correlation": 0.4, "costs": COSTS["lognormal"]},
}


def compare(label: str, settings: dict[str, Any]) -> str:
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    horizon = settings.get("horizon", 2000)
    episodes = 8192 if horizon <= 200 else 1024 if horizon <= 20_000 else 256
    ours, planner, paper = (
        evaluate(name, episodes=episodes, control_variate=True, **settings)
        for name in ("ppo", "planner", "explore-then-commit")
    )
    gap = ours.minus(planner)
    ratio, low, high = (1 + each / planner.regret for each in (gap.value, gap.low, gap.high))
    return f"{label:<30} {ours.regret:.4f}  {ratio:.3f} ({low:.3f} to {high:.3f})  {ours.regret / paper.regret:.2f}"


def main() -> None:
    tables = {
        name: {"cases": {"kind": "table", "path": f"{folder}/{name}", **TABLES[name]}}
        for folder in sys.argv[1:2]
        for name in TABLES
    }
    with ProcessPoolExecutor() as pool:
        for line in pool.map(compare, *zip(*(SETTINGS | tables).items(), strict=True)):
            print(line, flush=True)


if __name__ == "__main__":
    main()
