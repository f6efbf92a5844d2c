"""The planner against the best of the paper's regret policies, over features, horizons, costs and mechanisms."""

import itertools
import sys
from typing import Any

from commonlaw_bench import evaluate

COSTS: dict[str, Any] = {
    "uniform": {"kind": "uniform", "low": 2, "high": 5},
    "1 or 100": {"kind": "discrete", "values": [1, 100], "probs": [0.99, 0.01]},
    "lognormal": {"kind": "lognormal", "median": 3, "sigma": 1, "low": 0.5, "high": 50},
}
RIVALS = {
    "CommonLaw-v0": ["status-quo", "explore-then-commit", "dynamic-compel", "subsidy-sampling"],
    "CommonLawCompel-v0": ["status-quo", "explore-then-commit", "dynamic-compel"],
    "CommonLawSubsidy-v0": ["status-quo", "subsidy-sampling"],
}


def main() -> None:
    for env_id in sys.argv[1:] or RIVALS:
        for costs, n, horizon in itertools.product(COSTS, (0, 2, 10), (200, 2000, 20_000)):
            episodes = 1024 if horizon < 20_000 else 256
            settings: dict[str, Any] = {"costs": COSTS[costs], "n_features": n, "horizon": horizon}
            scores = {name: evaluate(name, env_id, episodes, **settings) for name in ["planner", *RIVALS[env_id]]}
            best = min(RIVALS[env_id], key=lambda name: scores[name].regret)
            gap = scores["planner"].minus(scores[best])
            verdict = "wins" if gap.high < 0 else "loses" if gap.low > 0 else "ties"
            print(
                f"{env_id:<20} {costs:<10} n={n:<3} T={horizon:<6} planner {scores['planner'].regret:.4f} "
                f"{verdict:<5} against {scores[best].regret:.4f} {best}",
                flush=True,
            )


if __name__ == "__main__":
    main()
