"""Claim 3: regret falls as sqrt(c/T), where c is c_max for compelling and c̄ for subsidies."""

from typing import Any, NamedTuple

from commonlaw_bench.claims.experiment import Chart, Evidence, Experiment, Finding, Series
from commonlaw_bench.scoring import stats
from commonlaw_bench.scoring.evaluate import EvaluationSpec

COMPELLING = ("explore-then-commit", "dynamic-compel")
SUBSIDISING = "subsidy-sampling"

_STREAMS: dict[str, Any] = {
    "i.i.d. costs": {"kind": "uniform", "low": 2, "high": 5},
    # The worst for a policy that compels blindly: c_max whenever it is likely to.
    "dear costs first": {"kind": "sequence", "values": [5] * 1500 + [2] * 500},
    "costs in bursts": {"kind": "sequence", "values": [2] * 20 + [5] * 60},
}


class _Line(NamedTuple):
    """One policy's regret as one quantity varies, and the exponent that its theorem implies."""

    agent: str
    label: str
    quantity: str
    exponent: float
    specs: dict[float, EvaluationSpec]


def square_root_rates(experiment: Experiment) -> Evidence:
    lines = [*_horizon_lines(experiment), *_cost_lines(experiment)]
    scores = experiment.run({(k, x): spec for k, line in enumerate(lines) for x, spec in line.specs.items()})
    findings: list[Finding] = []
    drawn: dict[str, list[Series]] = {}
    for k, line in enumerate(lines):
        own = [scores[k, x] for x in line.specs]
        series = Series(f"{line.agent}, {line.label}", list(line.specs), [stats.mean(each.regrets) for each in own])
        finding = series.has_exponent(f"{series.label}: exponent of regret in {line.quantity}", line.exponent)
        findings.append(finding.under_theorem_of(line.agent, own))
        drawn.setdefault(line.quantity, []).append(series)
    charts = [
        Chart("horizon", "Regret against the horizon", "horizon T", "regret per case", drawn["T"], -0.5),
        Chart("dearest", "Compelling follows the dearest cost", "c_max", "regret per case", drawn["c_max"], 0.5),
        Chart("cost", "Subsidies follow the mean cost", "mean cost c̄", "regret per case", drawn["c̄"], 0.5),
    ]
    note = (
        "a blind policy's regret follows c_max alone only while c̄ is far below it, so the compelling policies are "
        "tried on far lower mean costs than subsidies, whose theorem needs a floor under the costs."
    )
    return Evidence(findings, charts, [note])


def _horizon_lines(experiment: Experiment) -> list[_Line]:
    # Episodes for each horizon. A longer episode's regret varies no less, but costs far more.
    episodes = {1000: 1024, 5000: 512, 25_000: 256} if experiment.quick else {10**4: 1024, 10**5: 512, 10**6: 128}
    return [
        _Line(
            agent,
            stream,
            "T",
            -0.5,
            {t: experiment.spec(agent, n, horizon=t, costs=costs) for t, n in episodes.items()},
        )
        for stream, costs in _STREAMS.items()
        for agent in ((*COMPELLING, SUBSIDISING) if costs["kind"] == "uniform" else COMPELLING)
    ]


def _cost_lines(experiment: Experiment) -> list[_Line]:
    """c_max varies while c̄ stays, and then the other way round, so that each rate's cost is told from the other."""
    horizon = 10_000 if experiment.quick else 100_000

    def line(agent: str, label: str, exponent: float, means: list[float], maxima: list[float]) -> _Line:
        mechanism, episodes = ("subsidy", 512) if agent == SUBSIDISING else ("compel", 1024)
        by_mean = len(means) > 1
        specs = {
            mean if by_mean else top: experiment.spec(
                agent, episodes, horizon=horizon, mechanism=mechanism, costs=_rarely_dear(mean, top)
            )
            for mean in means
            for top in maxima
        }
        return _Line(agent, label, "c̄" if by_mean else "c_max", exponent, specs)

    return [
        *(line(agent, "c̄ = 0.02", 0.5, [0.02], [2, 10, 50]) for agent in COMPELLING),
        line(SUBSIDISING, "c̄ = 4", 0.0, [4], [20, 200, 2000]),
        *(line(agent, "c_max = 50", 0.0, [0.004, 0.02, 0.1], [50]) for agent in COMPELLING),
        line(SUBSIDISING, "c_max = 2,000", 0.5, [2, 10, 50], [2000]),
    ]


def _rarely_dear(mean: float, top: float) -> dict[str, Any]:
    """Two costs with this mean and maximum. The dear one makes a twentieth of the mean."""
    chance = mean / 20 / top
    return {"kind": "discrete", "values": [0.95 * mean / (1 - chance), top], "probs": [1 - chance, chance]}
