"""Trains the weights of the agent ``ppo``.

``python benchmarks/train_shipped.py [NAME ...]`` trains those runs, or all, into ``runs/NAME``, and exports each one's
median seed to ``runs/NAME.npz``. To ship one, copy it to ``agents/commonlaw_agents/learned/weights``.
"""

import json
import subprocess
import sys
from typing import Any

UNIFORM = {"kind": "uniform", "low": 2, "high": 5}
WIDE = {"kind": "uniform", "low": 1, "high": 12}
FIXED = {"kind": "fixed", "value": 3}
SKEWED = {"kind": "lognormal", "median": 3, "sigma": 0.8, "low": 0.7, "high": 30}
SELDOM = [-1.2, -4.0]  # An action bias that starts by compelling 2% of the cases.
DOCKETS = [
    {"n_features": 0},
    {"n_features": 0, "noise_std": 2},
    {"n_features": 1, "noise_std": 0.4},
    {"n_features": 2},
    {"n_features": 3, "noise_std": 2.5},
    {"n_features": 5, "max_award": 10},
    {"n_features": 14},
    {"n_features": 3, "cases": "rare-group"},
    {"cases": {"kind": "example", "cost": None}},
    {"cases": {"kind": "example", "cost": None, "unit": 5000}},
]


def mix(**values: list[Any]) -> list[str]:
    lists = {key: json.dumps(each, separators=(",", ":"))[1:-1] for key, each in values.items()}
    return [word for key, text in lists.items() for word in ("--mix", f"{key}={text}")]


def params(**values: Any) -> list[str]:
    return [word for key, value in values.items() for word in ("--param", f"{key}={json.dumps(value)}")]


def specialist(task: str, **values: list[Any]) -> list[str]:
    usual: dict[str, list[Any]] = {
        "horizon": [200, 2000, 10_000],
        "n_features": [0, 2, 8],
        "cost_scale": [0.6, 1, 3],
        "costs": [UNIFORM, SKEWED],
    }
    return ["--task", task, "--seeds", "3", *mix(**usual | values)]


RUNS = {
    "general": [
        *("--seeds", "5", "--steps", "5000000"),
        *mix(horizon=[100, 400, 2000, 6000, 15_000], cost_scale=[0.6, 1.5, 5]),
        *mix(costs=[UNIFORM, WIDE, FIXED, SKEWED], settings=DOCKETS),
        *params(stages=10, stagger=2000, truncate=2000, hide=["novelty", "cost_ceiling"]),
    ],
    "hidden-cost": specialist("hidden-cost"),
    "subsidy": specialist("subsidy"),
    "selection": [*specialist("selection", cost_correlation=[-0.6, -0.2, 0.1, 0.4, 0.7]), *params(action_bias=SELDOM)],
    "shift": [*specialist("shift", horizon=[400, 2000, 6000], n_features=[1, 2, 6]), *params(stagger=5000, members=8)],
    # None of its horizons is the suite's, or it would learn when the suite's episodes end.
    "anytime": [*specialist("anytime", horizon=[300, 1500, 8000]), *params(stagger=8000, members=8, gamma=0.98)],
}


def commonlaw(*arguments: str) -> None:
    if status := subprocess.run([sys.executable, "-m", "commonlaw_bench", *arguments]).returncode:
        sys.exit(status)


def main() -> None:
    if unknown := set(sys.argv[1:]) - set(RUNS):
        sys.exit(f"unknown run {unknown.pop()!r}: the runs are {', '.join(RUNS)}")
    for name in sys.argv[1:] or RUNS:
        commonlaw("train", *RUNS[name], "--out", f"runs/{name}")
        commonlaw("export", f"runs/{name}", "--out", f"runs/{name}.npz")


if __name__ == "__main__":
    main()
