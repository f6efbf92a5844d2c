"""Claims 1 and 2: the learner is good, and without intervention it stops learning."""

from typing import Any

import numpy as np

from commonlaw_bench.claims.experiment import Chart, Evidence, Experiment, Finding, Series
from commonlaw_bench.scoring import stats
from commonlaw_bench.scoring.evaluation import Evaluation

_TEST_CASES = 128


def error_falls(experiment: Experiment) -> Evidence:
    """Compel m cases, then measure the settlements of fresh ones. α is large, so that clipping hides nothing."""
    counts, sizes, noises = (256, 1024, 4096), (1, 4, 16), (0.25, 1.0, 4.0)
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
    return findings, [
        Chart("learner", "The learner's error", "σ·sqrt((n + 1)/m)", "RMS error of a settlement", series, 1.0)
    ]


def _settled_rms(score: Evaluation) -> stats.Estimate:
    settled = np.maximum(score.settings.horizon - score.sums.court_visits, 1)
    square = stats.mean(score.sums.settled_error / settled)
    root, low, high = (max(value, 0) ** 0.5 for value in (square.value, square.low, square.high))
    return stats.Estimate(root, square.stderr / (2 * root or 1), low, high)


def learning_stalls(experiment: Experiment) -> Evidence:
    """Under the theorem's assumption of one error bound for all cases."""
    horizons = (200, 2000, 20_000) if experiment.quick else (1000, 10_000, 100_000)
    scores = experiment.run(
        {t: experiment.spec("status-quo", 1024, horizon=t, error_bound="uniform") for t in horizons}
    )
    regrets = Series("status-quo", horizons, [stats.mean(scores[t].regrets) for t in horizons])
    visits = Series("status-quo", horizons, [stats.mean(scores[t].sums.court_visits) for t in horizons])
    late = stats.mean(scores[horizons[-1]].sums.court_visits - scores[horizons[0]].sums.court_visits)
    findings = [
        Finding(f"No intervention: court visits added from T = {horizons[0]:,} to {horizons[-1]:,}", late, -0.1, 0.1),
        regrets.has_exponent("No intervention: exponent of regret in T", 0.0),
        Finding(f"No intervention: regret at T = {horizons[-1]:,}", regrets.y[-1], at_least=0.0),
    ]
    series = [regrets._replace(label="regret per case"), visits._replace(label="court visits per episode")]
    return findings, [
        Chart(
            "stall",
            "Without intervention, learning stalls",
            "horizon T",
            "regret, or visits",
            series,
            level=0.0,
            log_y=False,
        )
    ]
