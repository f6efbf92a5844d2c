"""Claim 4: where subsidies beat compelling when c̄ is far below c_max, and where they do not."""

from typing import Any

from commonlaw_bench.claims.experiment import Chart, Evidence, Experiment, Finding, Series
from commonlaw_bench.claims.rates import COMPELLING, SUBSIDISING
from commonlaw_bench.scoring import stats

_WORLD: dict[str, Any] = {
    "n_features": 0,
    "horizon": 20_000,
    "observe_cost": False,
    "costs": {"kind": "discrete", "values": [1, 100], "probs": [0.99, 0.01]},
}
_NOTE = (
    "the theorems compare upper bounds, which take σ as large as α. A dear c_max makes the compelling policies buy "
    "few rulings, and that hurts only if rulings are noisy. Subsidies win at σ = α = 3, and lose at σ = 1."
)


def subsidies_beat_compelling(experiment: Experiment) -> Evidence:
    """Costs are 1 or, one time in a hundred, 100. Each policy runs under its own mechanism."""
    noises = (1.0, 3.0) if experiment.quick else (0.5, 1.0, 1.5, 2.0, 3.0)
    agents = (*COMPELLING, SUBSIDISING)
    scores = experiment.run(
        {
            (agent, noise): experiment.spec(
                agent,
                512 if experiment.quick else 2048,
                paired=True,
                mechanism="compel" if agent in COMPELLING else "subsidy",
                noise_std=noise,
                **_WORLD,
            )
            for agent in agents
            for noise in noises
        }
    )

    def compare(rival: str, noise: float, subsidies_win: bool) -> Finding:
        ours = scores[SUBSIDISING, noise]
        theirs = scores[rival, noise]
        statement = (
            f"c̄ = 1.99, c_max = 100, σ = {noise:g}: subsidies {'win' if subsidies_win else 'lose'}. "
            f"Their regret ({ours.regret:.3f}) minus that of {rival} ({theirs.regret:.3f})"
        )
        limit: dict[str, Any] = {"at_most" if subsidies_win else "at_least": 0.0}
        finding = Finding(statement, ours.minus(theirs), **limit)
        return finding.under_theorem_of(SUBSIDISING, [ours]).under_theorem_of(rival, [theirs])

    findings = [compare(rival, noise, noise == 3) for noise in (3.0, 1.0) for rival in COMPELLING]
    series = [Series(agent, noises, [stats.mean(scores[agent, each].regrets) for each in noises]) for agent in agents]
    chart = Chart("skew", "Costs of 1 or, 1% of the time, 100", "noise σ of a ruling", "regret per case", series)
    return Evidence(findings, [chart], [_NOTE])
