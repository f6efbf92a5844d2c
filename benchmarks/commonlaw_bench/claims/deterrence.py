"""Claim 5: subsidy sampling never makes breaking the law pay, if c_max ≤ (c̄/2)²."""

from dataclasses import replace
from typing import Any

import numpy as np

from commonlaw_agents.paper.subsidy_sampling import SubsidySampling
from commonlaw_bench.claims.experiment import Chart, Evidence, Experiment, Finding, Series
from commonlaw_bench.scoring.evaluation import Evaluation
from commonlaw_bench.scoring.factories import AgentFactory
from commonlaw_bench.scoring.stats import Estimate
from commonlaw_gym import Settings

_COSTS: dict[str, Any] = {
    "costs 9 or 25": {"kind": "discrete", "values": [9, 25], "probs": [15 / 16, 1 / 16]},
    "costs 4": {"kind": "fixed", "value": 4},
    "costs 5 to 15": {"kind": "uniform", "low": 5, "high": 15},
}
_CONTROL = "costs 9 or 25, no first phase"


class _WithoutFirstPhase(SubsidySampling):
    """The proof's own version when α ≤ sqrt(c_min)."""

    def scale(self, t: Any) -> Any:
        return self.settings.max_award


def _make_without_first_phase(settings: Settings, seed: int) -> _WithoutFirstPhase:
    return _WithoutFirstPhase(settings, np.random.default_rng(seed))


WITHOUT_FIRST_PHASE = AgentFactory("subsidy-sampling without a first phase", _make_without_first_phase)


def subsidies_deter(experiment: Experiment) -> Evidence:
    episodes, horizon = (1024, 500) if experiment.quick else (8192, 2000)
    specs = {
        name: experiment.spec(
            "subsidy-sampling", episodes, "CommonLawSubsidy-v0", deterrence=True, horizon=horizon, costs=costs
        )
        for name, costs in _COSTS.items()
    }
    specs[_CONTROL] = replace(specs["costs 9 or 25"], factory=WITHOUT_FIRST_PHASE)
    scores, findings = experiment.run(specs), []
    for name, score in scores.items():
        worst, low, high, t = score.deterrence
        limit = {"at_least" if name == _CONTROL else "at_most": 0.0}
        who = "Control" if name == _CONTROL else "Subsidy sampling"
        statement = f"{who}, {name}: worst payoff of breaking the law (case {t})"
        findings.append(Finding(statement, Estimate(worst, _payoff(score, t).stderr, low, high), **limit))
    numbers = np.unique(np.geomspace(1, horizon, 50).round().astype(int)).tolist()
    series = [Series(name, numbers, [_payoff(score, t) for t in numbers]) for name, score in scores.items()]
    chart = Chart(
        "deterrence",
        "The payoff of breaking the law",
        "case number t",
        "E[s − c − settlement]",
        series,
        level=0.0,
        log_y=False,
    )
    return findings, [chart]


def _payoff(score: Evaluation, t: int) -> Estimate:
    mean, stderr = (float(values[t - 1]) for values in score.payoffs())
    return Estimate(mean, stderr, mean - 1.96 * stderr, mean + 1.96 * stderr)
