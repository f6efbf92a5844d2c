"""Measuring agents on the CommonLaw envs."""

from commonlaw_bench.evaluation import evaluate
from commonlaw_bench.exact import exact_regret
from commonlaw_bench.scores import Evaluation
from commonlaw_bench.stats import Estimate
from commonlaw_bench.storage import load_results

__all__ = ["Estimate", "Evaluation", "evaluate", "exact_regret", "load_results"]
