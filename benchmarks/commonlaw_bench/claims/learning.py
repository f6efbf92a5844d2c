"""Claims 1 and 2: the learner is good, and without intervention it stops learning."""

import math
from typing import Any

import numpy as np

from commonlaw_bench.claims.experiment import Chart, Evidence, Experiment, Finding, Series
from commonlaw_bench.scoring import stats
from commonlaw_bench.scoring.evaluation import Evaluation

_TEST_CASES = 128


def error_falls(experiment: Experiment) -> Evidence:
    """Compel m cases, then measure the settlements of fresh ones. α is large, so that clipping hides nothing."""
    counts = (256, 1024, 4096)
    sizes = (1, 4, 16)
    noises = (0.25, 1.0, 4.0)
    points = [*((m, 4, 1.0) for m in counts), *((512, n, 1.0) for n in sizes), *((256, 4, noise) for noise in noises)]
    episodes = 1024 if experiment.quick else 4096
    fixed: dict[str, Any] = {"mechanism": "compel", "max_award": 1000.0}
    scores = experiment.run(
        {
            (m, n, noise): experiment.spec(
                "explore-then-commit",
                episodes,
                options={"rulings": m},
                horizon=m + _TEST_CASES,
                n_features=n,
                noise_std=noise,
                **fixed,
            )
            for m, n, noise in points
        }
    )
    errors = [_settled_rms(scores[point]) for point in points]
    by_count = Series("varying m", counts, errors[:3])
    findings = [
        by_count.has_exponent("The learner's RMS error: exponent in the rulings m", -0.5),
        Series("", [n + 1 for n in sizes], errors[3:6]).has_exponent("The learner's RMS error: exponent in n + 1", 0.5),
        Series("", noises, errors[6:]).has_exponent("The learner's RMS error: exponent in the noise σ", 1.0),
    ]
    theory = [noise * ((n + 1) / m) ** 0.5 for m, n, noise in points]
    series = [
        Series(f"varying {name}", theory[k : k + 3], errors[k : k + 3]) for name, k in (("m", 0), ("n", 3), ("σ", 6))
    ]
    chart = Chart("learner", "The learner's error", "σ·sqrt((n + 1)/m)", "RMS error of a settlement", series, 1.0)
    return Evidence(findings, [chart])


def _settled_rms(score: Evaluation) -> stats.Estimate:
    settled = np.maximum(score.settings.horizon - score.sums.court_visits, 1)
    square = stats.mean(score.sums.settled_error / settled)
    root, low, high = (max(value, 0) ** 0.5 for value in (square.value, square.low, square.high))
    return stats.Estimate(root, square.stderr / (2 * root or 1), low, high)


def learning_stalls(experiment: Experiment) -> Evidence:
    """Under the theorem's assumption of one error bound for all cases, and under the env's default bound."""
    horizons = (200, 2000, 20_000) if experiment.quick else (1000, 10_000, 100_000)
    episodes = {"uniform": 1024, "per-case": 1024}
    scores = experiment.run(
        {
            (bound, t): experiment.spec("status-quo", count, horizon=t, error_bound=bound)
            for bound, count in episodes.items()
            for t in horizons
        }
    )
    findings = []
    series = []
    for bound in episodes:
        own = [scores[bound, t] for t in horizons]
        series.append(Series(f"{bound} error bound", horizons, [stats.mean(each.regrets) for each in own]))
        findings += [each.under_theorem_of("status-quo", own) for each in _stall_findings(series[-1], own)]
    chart = Chart(
        "stall", "Without intervention, learning stalls", "horizon T", "regret per case", series, level=0.0, log_y=False
    )
    return Evidence(
        findings, [chart], [_note_on_uniform_bound(scores["uniform", horizons[-1]]), _note_on_default_bound(series[-1])]
    )


def _stall_findings(regrets: Series, scores: list[Evaluation]) -> list[Finding]:
    who = f"No intervention, {regrets.label}"
    first = scores[0]
    last = scores[-1]
    # People stop coming once the bound is below c_min/2. The real error is allowed to be half of that.
    floor = (last.settings.costs.low / 4) ** 2
    added = stats.mean(last.sums.court_visits - first.sums.court_visits)
    visits = f"{who}: court visits added from T = {regrets.x[0]:,} to {regrets.x[-1]:,}"
    stays_high = Finding(f"{who}: regret at T = {regrets.x[-1]:,}, against (c_min/4)²", regrets.y[-1], at_least=floor)
    if last.settings.error_bound == "per-case":  # An unusual, cheap case still comes now and then.
        return [Finding(visits, added, -1.0, 1.0), stays_high]
    return [Finding(visits, added, -0.1, 0.1), regrets.has_exponent(f"{who}: exponent of regret in T", 0.0), stays_high]


def _note_on_default_bound(regrets: Series) -> str:
    slope = stats.exponent(regrets.x, regrets.y)
    return (
        "the theorem does not cover the env's default, per-case bound. Under it regret stays high, but is not flat: "
        f"its exponent in T is {slope.value if slope else math.nan:.2f} here, where the policies that learn have −0.5."
    )


def _note_on_uniform_bound(score: Evaluation) -> str:
    settings = score.settings
    stated = settings.noise_std * ((settings.n_features + 1) / max(score.court_visits, 1)) ** 0.5
    return (
        f"the uniform bound understates the real error when rulings are few. After {score.court_visits:.1f} rulings it "
        f"states {stated:.2f}, while the real RMS error is {score.error**0.5:.2f}. So people stop coming early, and "
        "its regret overstates the stall."
    )
