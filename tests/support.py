"""What several test files share."""

import subprocess
import sys
from pathlib import Path

import numpy as np

from commonlaw_bench import TASKS
from commonlaw_bench.challenges.budget.meter import Meter
from commonlaw_bench.challenges.records import shipped_results
from commonlaw_bench.challenges.training_task import TrainingTask

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared" / "data"
STORED = ROOT / "tests" / "stored"

SMALL_BENCH = "bench --horizons 20,60 --episodes 16 --workers 1"
SMALL_CHALLENGE = {"tasks": "ladder-32", "seeds": 1, "episodes": 16, "workers": 1}

_FIXED_LAW = ("", "Constant", "Compel", "Subsidy", "Kwik", "Shift", "Selection", "Anytime")
FIXED_LAW_IDS = [f"CommonLaw{name}-v0" for name in _FIXED_LAW]
IDS = [*FIXED_LAW_IDS, "CommonLawChanging-v0", "CommonLawBudget-v0", "CommonLawAreas-v0"]

COSTS = [
    {"kind": "uniform", "low": 2, "high": 5},
    {"kind": "fixed", "value": 1},
    {"kind": "discrete", "values": [0.5, 3, 40], "probs": [0.3, 0.65, 0.05]},
    {"kind": "lognormal", "median": 2, "sigma": 1, "low": 0.3, "high": 20},
    {"kind": "sequence", "values": [5, 5, 0.7, 3]},
]


def some_actions(space, count, seed=0):
    """Actions that intervene now and then, and sometimes leave the box."""
    rng = np.random.default_rng(seed)
    if np.issubdtype(space.dtype, np.integer):
        return (rng.random((count, *space.shape)) < 0.3).astype(np.int64)
    return rng.normal(-0.6, 1.0, (count, *space.shape)).astype(np.float32)


def run_python(*arguments, **options):
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **options)


def task_with(budget=10**6, track="plain", name="ladder-32"):
    return TrainingTask(TASKS[name], track, Meter(budget, track == "plain", range(2**61, 2**61 + 2**28)))


def shipped(algorithm, tasks, track="plain"):
    """The shipped results that have this score."""
    (found,) = (each for each in shipped_results() if each.request["track"] == track and each.summary(algorithm, tasks))
    return found
