"""Time and peak memory at ten times the usual sizes, each in a process of its own. For Linux and macOS."""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from commonlaw_bench import evaluate, exact_regret


def episode(envs: int = 4096, **settings: Any) -> None:
    env = gym.make_vec("CommonLaw-v0", envs, **settings)
    actions = np.zeros((20, envs, 2), np.float32)
    actions[np.arange(envs) % 20, np.arange(envs), 0] = 1  # Compels one case in twenty.
    env.reset(seed=0)
    for t in range(settings.get("horizon", 2000)):
        env.step(actions[t % 20])


def write_table(path: Path, rows: int = 1_000_000) -> None:
    """Ten columns as people export them: ids, dates, money with signs and separators, categories, blanks."""
    import pandas as pd

    rng = np.random.default_rng(0)
    columns = {
        "claim id": np.char.add("C-", np.arange(rows).astype(str)),
        "filed": np.datetime64("2000-01-01") + rng.integers(9000, size=rows),
        "award": [f"${amount:,.2f}" for amount in rng.lognormal(9, 1, rows)],
        "fees": rng.lognormal(7, 1, rows).round(2),
        "court": rng.choice([f"district {k}" for k in range(12)], rows),
        "injury": rng.choice(["minor", "serious", "fatal", ""], rows),
        **{f"x{k}": rng.normal(size=rows).round(6) for k in range(4)},
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def load_table(path: Path) -> None:
    cases = {"kind": "table", "path": path, "award": "award", "cost": "fees", "group": "court"}
    gym.make_vec("CommonLaw-v0", 4096, cases=cases).reset(seed=0)


def measure(name: str, work: Callable[[], Any]) -> None:
    evaluate("planner", episodes=2, horizon=2)  # Loads the compiled code.
    start = time.perf_counter()
    work()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"{name:<58}{time.perf_counter() - start:>7.2f} s{peak / 1e6:>7.0f} MB", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "cases.csv")
        lognormal = {"kind": "lognormal", "high": 100}
        jobs: dict[str, Callable[[], Any]] = {
            "an episode of 4,096 envs": episode,
            "  horizon 20,000": partial(episode, horizon=20_000),
            "  40,960 envs": partial(episode, 40_960),
            "  20 features": partial(episode, n_features=20),
            "evaluate the planner, 1,024 episodes": partial(evaluate, "planner"),
            "  at horizon 20,000": partial(evaluate, "planner", horizon=20_000),
            "  10,240 episodes": partial(evaluate, "planner", episodes=10_240),
            "  with 20 features": partial(evaluate, "planner", n_features=20),
            "solve the optimum at horizon 100,000": partial(exact_regret, "optimal", horizon=100_000),
            "  lognormal costs up to 100": partial(exact_regret, "optimal", horizon=100_000, costs=lognormal),
            "write a CSV of a million rows (set-up for the next line)": partial(write_table, table),
            "load it into 4,096 envs": partial(load_table, table),
        }
        for job in jobs.items():
            process = multiprocessing.get_context("spawn").Process(target=measure, args=job)
            process.start()
            process.join()
            if process.exitcode:
                sys.exit(process.exitcode)


if __name__ == "__main__":
    main()
