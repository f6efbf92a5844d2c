"""Claims 3 and 4: the regret of compelling and of subsidising."""

from typing import Any

from commonlaw_bench.claims.experiment import Chart, Evidence, Experiment, Finding, Series
from commonlaw_bench.scoring import stats

_COMPELLING = ("explore-then-commit", "dynamic-compel")
_POLICIES = (*_COMPELLING, "subsidy-sampling")

_STREAMS: dict[str, Any] = {
    "i.i.d. costs": {"kind": "uniform", "low": 2, "high": 5},
    # The worst for a policy that compels blindly: c_max whenever it is likely to.
    "dear costs first": {"kind": "sequence", "values": [5] * 1500 + [2] * 500},
    "costs in bursts": {"kind": "sequence", "values": [2] * 20 + [5] * 60},
}


def square_root_rates(experiment: Experiment) -> Evidence:
    # Episodes for each horizon. A longer episode's regret varies no less, but costs far more.
    episodes = {1000: 1024, 5000: 512, 25_000: 256} if experiment.quick else {10**4: 1024, 10**5: 512, 10**6: 128}
    streams = list(_STREAMS)[: 2 if experiment.quick else 3]
    lines = [(agent, stream) for stream in streams for agent in (_POLICIES if stream == streams[0] else _COMPELLING)]
    specs: dict[Any, Any] = {
        (agent, stream, t): experiment.spec(agent, count, horizon=t, costs=_STREAMS[stream])
        for agent, stream in lines
        for t, count in episodes.items()
    }
    scales, horizon = (2, 8, 32), 10_000 if experiment.quick else 100_000
    for agent in _POLICIES:
        for scale in scales:
            costs = {"kind": "uniform", "low": 2 * scale, "high": 5 * scale}
            specs[agent, scale] = experiment.spec(agent, 512, horizon=horizon, costs=costs)
    regrets = {key: stats.mean(score.regrets) for key, score in experiment.run(specs).items()}

    in_time = [
        Series(f"{a}, {stream}", list(episodes), [regrets[a, stream, t] for t in episodes]) for a, stream in lines
    ]
    in_cost = [Series(a, [3.5 * scale for scale in scales], [regrets[a, scale] for scale in scales]) for a in _POLICIES]
    findings = [
        *(series.has_exponent(f"{series.label}: exponent of regret in T", -0.5) for series in in_time),
        *(series.has_exponent(f"{series.label}: exponent of regret in the cost", 0.5) for series in in_cost),
    ]
    return findings, [
        Chart("horizon", "Regret against the horizon", "horizon T", "regret per case", in_time, -0.5),
        Chart("cost", f"Regret against the cost, T = {horizon:,}", "mean cost c̄", "regret per case", in_cost, 0.5),
    ]


def subsidies_beat_compelling(experiment: Experiment) -> Evidence:
    """Costs are 1 or, one time in a hundred, c_max. Each policy runs under its own mechanism."""
    maxima = (100,) if experiment.quick else (2, 10, 100)
    world: dict[str, Any] = {"n_features": 0, "noise_std": 3.0, "horizon": 20_000, "observe_cost": False}
    scores = experiment.run(
        {
            (agent, top): experiment.spec(
                agent,
                512 if experiment.quick else 4096,
                paired=True,
                mechanism="compel" if agent in _COMPELLING else "subsidy",
                costs={"kind": "discrete", "values": [1, top], "probs": [0.99, 0.01]},
                **world,
            )
            for agent in _POLICIES
            for top in maxima
        }
    )
    ours = scores["subsidy-sampling", 100]
    findings = [
        Finding(
            f"Mean cost 1.99, c_max = 100: regret of subsidies ({ours.regret:.3f}) "
            f"minus {agent} ({scores[agent, 100].regret:.3f})",
            ours.minus(scores[agent, 100]),
            at_most=0.0,
        )
        for agent in _COMPELLING
    ]
    series = [Series(a, maxima, [stats.mean(scores[a, top].regrets) for top in maxima]) for a in _POLICIES]
    chart = Chart("skew", "Costs of 1 or, 1% of the time, c_max", "c_max", "regret per case", series)
    return findings, [] if experiment.quick else [chart]
