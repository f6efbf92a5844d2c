"""Claim 5: subsidy sampling never makes breaking the law pay, if c_max ≤ (c̄/2)²."""

from functools import partial
from typing import Any

import numpy as np

from commonlaw_agents.paper.subsidy_sampling import SubsidySampling
from commonlaw_bench.claims.experiment import Chart, Evidence, Experiment, Finding, Series
from commonlaw_bench.scoring import stats
from commonlaw_bench.scoring.evaluation import Evaluation
from commonlaw_bench.scoring.factories import AgentFactory
from commonlaw_bench.scoring.stats import Estimate
from commonlaw_gym.settings import settings_of

_COSTS: dict[str, Any] = {
    "costs 9 or 25": {"kind": "discrete", "values": [9, 25], "probs": [15 / 16, 1 / 16]},
    "costs 5 to 15": {"kind": "uniform", "low": 5, "high": 15},
}
_NO_FIRST_PHASE = "costs 9 or 25, no first phase"


class _WithoutFirstPhase(SubsidySampling):
    """The proof's own version when α ≤ sqrt(c_min)."""

    def scale(self, t: Any) -> Any:
        return self.settings.max_award


def _make_without_first_phase(env: Any, seed: int) -> _WithoutFirstPhase:
    return _WithoutFirstPhase(settings_of(env), np.random.default_rng(seed))


WITHOUT_FIRST_PHASE = AgentFactory("without a first phase", "without a first phase", _make_without_first_phase)


def subsidies_deter(experiment: Experiment) -> Evidence:
    episodes, horizon = (1024, 500) if experiment.quick else (8192, 2000)
    spec = partial(experiment.spec, episodes=episodes, env_id="CommonLawSubsidy-v0", deterrence=True, horizon=horizon)
    specs = {name: spec("subsidy-sampling", costs=costs) for name, costs in _COSTS.items()}
    specs[_NO_FIRST_PHASE] = spec(WITHOUT_FIRST_PHASE.name, factory=WITHOUT_FIRST_PHASE, costs=_COSTS["costs 9 or 25"])
    scores = experiment.run(specs)
    findings = []
    for name, score in scores.items():
        own = [_worst_payoff(name, score), *([] if name == _NO_FIRST_PHASE else [_cases_drawn_in(name, score)])]
        findings += [finding.under_theorem_of("subsidy-sampling", [score], deterrence=True) for finding in own]
    numbers = np.unique(np.geomspace(1, horizon, 50).round().astype(int)).tolist()
    series = [Series(name, numbers, [_payoff(score, t) for t in numbers]) for name, score in scores.items()]
    title = "The payoff of breaking the law"
    payoff = "E[s − c − settlement]"
    return Evidence(findings, [Chart("deterrence", title, "case number t", payoff, series, level=0.0, log_y=False)])


def _worst_payoff(name: str, score: Evaluation) -> Finding:
    """Without the first phase, breaking the law must pay."""
    worst, low, high, t = score.deterrence
    limit: dict[str, Any] = {"at_least" if name == _NO_FIRST_PHASE else "at_most": 0.0}
    statement = f"Subsidy sampling, {name}: worst payoff of breaking the law (case {t})"
    return Finding(statement, Estimate(worst, _payoff(score, t).stderr, low, high), **limit)


def _cases_drawn_in(name: str, score: Evaluation) -> Finding:
    """Paying nothing deters too. So the same subsidies must also buy the rulings that the regret bound counts on."""
    settings = score.settings
    after_first_phase = np.arange(int(settings.max_award**2) + 1, settings.horizon + 1)
    mean_inverse_root = settings.costs.above(np.array(settings.costs.low / 2), -0.5)
    needed = settings.max_award * mean_inverse_root * (after_first_phase**-0.5).sum()
    statement = f"Subsidy sampling, {name}: court visits, over the {needed:.0f} that the proof counts on"
    return Finding(statement, stats.mean(score.sums.court_visits / needed), at_least=1.0)


def _payoff(score: Evaluation, t: int) -> Estimate:
    mean, stderr = (float(values[t - 1]) for values in score.payoffs())
    return Estimate(mean, stderr, mean - 1.96 * stderr, mean + 1.96 * stderr)
