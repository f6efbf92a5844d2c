"""Measuring agents on the CommonLaw envs."""

from commonlaw_bench.bench.vary import compare
from commonlaw_bench.scoring.evaluate import evaluate
from commonlaw_bench.scoring.evaluation import Evaluation
from commonlaw_bench.scoring.stats import Estimate
from commonlaw_bench.storage.results import load_results
from commonlaw_bench.theory.bound import regret_bound
from commonlaw_bench.theory.exact import exact_regret

__all__ = ["Estimate", "Evaluation", "compare", "evaluate", "exact_regret", "load_results", "regret_bound"]
