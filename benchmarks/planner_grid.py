"""The planner against the best of the paper's regret policies, over a grid of settings.

``python benchmarks/planner_grid.py [FOLDER]`` also tries the three public tables of ``docs/your-data.md``, if they are
in that folder.
"""

import itertools
import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from commonlaw_bench import evaluate
from commonlaw_gym.common.checks import UnsupportedSettings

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
ENV_IDS = ("CommonLaw-v0", "CommonLawCompel-v0", "CommonLawSubsidy-v0")
RIVALS = ("status-quo", "explore-then-commit", "dynamic-compel", "subsidy-sampling")

Point = tuple[str, dict[str, Any]]


def grid(folder: Path | None) -> Iterator[Point]:
    for costs, n, horizon in itertools.product(COSTS, (0, 2, 10), (200, 2000, 20_000)):
        yield f"costs {costs}, n={n}, T={horizon}", {"costs": COSTS[costs], "n_features": n, "horizon": horizon}
    for cases, noise, n in itertools.product(("ball", "shift"), (0.3, 3), (2, 5)):
        yield f"{cases}, σ={noise}, n={n}", {"cases": cases, "noise_std": noise, "n_features": n}
    for costs, rho in itertools.product(("uniform", "lognormal"), (-0.4, 0.15, 0.8)):
        yield f"costs {costs}, ρ={rho}", {"costs": COSTS[costs], "cost_correlation": rho}
    for name, options in TABLES.items() if folder else ():
        table = {"kind": "table", "path": f"{folder}/{name}", **options}
        yield name, {"cases": table}
        yield f"{name}, every column", {"cases": {**table, "features": None}}


def compare(env_id: str, point: Point) -> tuple[str, str]:
    """Return the verdict at 95%, and a line that shows it."""
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    label, settings = point
    episodes = 512 if settings.get("horizon", 0) < 20_000 else 64
    scores = {}
    for name in ("planner", *RIVALS):
        with suppress(UnsupportedSettings):
            scores[name] = evaluate(name, env_id, episodes, control_variate=True, **settings)
    planner = scores.pop("planner")
    best = min(scores, key=lambda name: scores[name].regret)
    gap = planner.minus(scores[best])
    verdict = "wins" if gap.high < 0 else "loses" if gap.low > 0 else "ties"
    return verdict, f"{env_id:<20} {label:<34} {planner.regret:.4f} {verdict:<5} {scores[best].regret:.4f} {best}"


def main() -> None:
    points = itertools.product(ENV_IDS, grid(Path(sys.argv[1]) if sys.argv[1:] else None))
    verdicts: Counter[str] = Counter()
    with ProcessPoolExecutor() as pool:
        for verdict, line in pool.map(compare, *zip(*points, strict=True)):
            verdicts[verdict] += 1
            print(line, flush=True)
    print(dict(verdicts))


if __name__ == "__main__":
    main()
