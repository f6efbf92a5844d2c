"""Measuring agents on the CommonLaw envs."""

from commonlaw_bench.api import challenge, load_results, run_suite
from commonlaw_bench.bench.compare import compare
from commonlaw_bench.scoring.evaluate import evaluate
from commonlaw_bench.scoring.evaluation import Evaluation
from commonlaw_bench.scoring.kept_agents import load_agent
from commonlaw_bench.scoring.stats import Estimate
from commonlaw_bench.scoring.wrapped_envs import Wrapped
from commonlaw_bench.suite.tasks import TASK_SETS, TASKS, Task
from commonlaw_bench.theory.bound import regret_bound
from commonlaw_bench.theory.exact import exact_regret
from commonlaw_bench.theory.informed import informed_optimum
from commonlaw_bench.theory.values import exact_values

__all__ = [
    "TASKS",
    "TASK_SETS",
    "Estimate",
    "Evaluation",
    "Task",
    "Wrapped",
    "challenge",
    "compare",
    "evaluate",
    "exact_regret",
    "exact_values",
    "informed_optimum",
    "load_agent",
    "load_results",
    "regret_bound",
    "run_suite",
]
