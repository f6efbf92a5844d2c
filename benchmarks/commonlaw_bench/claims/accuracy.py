"""Claim 6: KWIK protects every settled case, at a polynomial number of rulings."""

import math
from typing import Any

from commonlaw_bench.claims.experiment import Chart, Evidence, Experiment, Finding, Series
from commonlaw_bench.scoring import stats

_ENV = "CommonLawKwik-v0"
_EPSILON = 0.1
_DELTA = 0.05


def kwik_protects_everyone(experiment: Experiment) -> Evidence:
    episodes, horizon = (256, 5000) if experiment.quick else (4096, 20_000)
    accuracies = (0.1, 0.2, 0.4)
    sizes = (1, 2, 4) if experiment.quick else (1, 2, 4, 8)
    dear_shares = (0.1, 0.3, 0.9)
    specs: dict[Any, Any] = {"main": experiment.spec("kwik", episodes, _ENV, paired=True)}
    # Growth is measured on the ball. With a rare group, the wait for its first cases would mask it.
    for epsilon in accuracies:
        specs["ε", epsilon] = experiment.spec("kwik", 32, _ENV, {"epsilon": epsilon}, horizon=horizon, cases="ball")
    for n in sizes:
        specs["n", n] = experiment.spec("kwik", 32, _ENV, {"epsilon": 0.2}, horizon=horizon, cases="ball", n_features=n)
    for share in dear_shares:
        costs = {"kind": "discrete", "values": [1, 20], "probs": [1 - share, share]}
        specs["c", share] = experiment.spec("kwik", 64, _ENV, costs=costs)
    scores = experiment.run(specs)
    kwik = scores["main"]
    rulings = math.ceil(scores["main"].court_visits)
    rival = experiment.run(
        {0: experiment.spec("explore-then-commit", episodes, _ENV, {"rulings": rulings}, paired=True)}
    )[0]

    visits = {key: stats.mean(score.sums.court_visits) for key, score in scores.items()}
    in_accuracy = Series(
        "against 1/ε, at n = 2", [1 / each for each in accuracies], [visits["ε", each] for each in accuracies]
    )
    in_size = Series("against n + 1, at ε = 0.2", [n + 1 for n in sizes], [visits["n", n] for n in sizes])
    priced = [scores["c", share] for share in dear_shares]
    in_cost = Series(
        "kwik", [each.settings.costs.mean for each in priced], [stats.mean(each.sums.court_costs) for each in priced]
    )
    # A policy that compels everyone would pass the other checks, and a short horizon would flatten the growth.
    busiest = max(scores.values(), key=lambda score: score.court_visits / score.settings.horizon)
    safe = int((kwik.sums.group_worst.max(0) <= _EPSILON).sum())
    wronged = int((rival.sums.group_worst[1] > _EPSILON).sum())
    # The paper bounds the exponents from above. The lower limits rule out a policy that ignores ε or n.
    findings = [
        Finding(
            f"KWIK: share of episodes with every settled case within ε = {_EPSILON}",
            stats.proportion(safe, episodes),
            1 - _DELTA,
        ),
        Finding(
            f"Explore-then-commit, as many rulings ({rulings}): share of episodes that fail the rare group",
            stats.proportion(wronged, episodes),
            _DELTA,
        ),
        Finding(
            "KWIK: share of cases in court, at its highest over these trials",
            stats.mean(busiest.sums.court_visits / busiest.settings.horizon),
            at_most=0.5,
        ),
        Finding("KWIK's rulings: exponent in 1/ε", stats.exponent(in_accuracy.x, in_accuracy.y), 1.0, 4.0),
        Finding("KWIK's rulings: exponent in n", stats.exponent(sizes, in_size.y), 0.5, 3.0),
        in_cost.has_exponent("KWIK's total cost: exponent in the mean cost, at a fixed c_max", 1.0),
    ]
    charts = [
        Chart(
            "kwik-rulings", f"KWIK's rulings in {horizon:,} cases", "1/ε, or n + 1", "rulings", [in_accuracy, in_size]
        ),
        Chart("kwik-cost", "KWIK's total cost", "mean cost c̄", "court costs per episode", [in_cost], 1.0),
    ]
    note = "Theorem 6.1 bounds how much a ruling would have changed a settled award. This checks the award's error."
    return Evidence(findings, charts, [note])
