"""``commonlaw bench``: score agents at several horizons, beside the theory. Nothing here draws or writes a report."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from commonlaw_agents.base import UnsupportedSettings
from commonlaw_agents.planning.exactness import require_exact
from commonlaw_bench.bench.lineup import BenchAgent, default_agents, parse_agent
from commonlaw_bench.running.code_digest import code_digest
from commonlaw_bench.running.progress import no_progress
from commonlaw_bench.running.sweep import Arrays, CachedJob, Sweep
from commonlaw_bench.scoring import stats
from commonlaw_bench.scoring.evaluation import Evaluation
from commonlaw_bench.scoring.factories import built_in
from commonlaw_bench.scoring.recorder import EpisodeSums, era_edges
from commonlaw_bench.scoring.spec import EvaluationSpec
from commonlaw_bench.storage.documents import document, versions
from commonlaw_bench.theory import assumptions, exact
from commonlaw_bench.theory import rates as theory
from commonlaw_gym import Settings
from commonlaw_gym.components.cases import Table

DEFAULT_HORIZONS = (200, 2000, 20000)

Record = dict[str, Any]


def run_bench(
    sweep: Sweep,
    env_id: str,
    settings: Settings,
    agents: Sequence[str] | None,
    horizons: Sequence[int],
    episodes: int,
    seed: int,
    epsilon: float = 0.1,
    baseline: str | None = None,
) -> dict[str, Any]:
    """Return the results document. ``settings.horizon`` is the horizon that the detailed figures prefer."""
    worlds = {horizon: Settings.parse(**{**settings.keywords(), "horizon": horizon}) for horizon in sorted(horizons)}
    shortest = worlds[min(worlds)]
    entries = [parse_agent(spec, shortest, epsilon) for spec in dict.fromkeys(agents or default_agents(shortest))]
    baseline = _choose_baseline(baseline, entries)
    lines = [
        (entry, horizon, deterministic)
        for entry in entries
        for deterministic in (False, True)[: 1 + entry.trained]
        for horizon in worlds
    ]
    trials = [
        EvaluationSpec(factory, worlds[horizon], episodes, seed, deterministic, epsilon)
        for entry, horizon, deterministic in lines
        for factory in entry.factories
    ]
    solving = _exact_pieces(entries, worlds)
    evaluations, solved = sweep.evaluate(trials, list(solving.values()))
    known = {key: float(arrays["regret"]) for key, arrays in zip(solving, solved, strict=True) if arrays}
    remaining = iter(evaluations)
    scores = {(entry.name, horizon, mode): [next(remaining) for _ in entry.factories] for entry, horizon, mode in lines}

    focus = settings.horizon if settings.horizon in worlds else max(worlds)
    records, details = [], []
    for entry, horizon, deterministic in lines:
        own = scores[entry.name, horizon, deterministic]
        record = {
            "env": env_id,
            "agent": f"{entry.name} (deterministic)" if deterministic else entry.name,
            "actions": ("deterministic" if deterministic else "sampled") if entry.trained else None,
            "horizon": horizon,
            "episodes": episodes,
            **_measure(own, scores[baseline, horizon, False]),
            "baseline": baseline,
            "rate": theory.rate(entry.name, worlds[horizon]),
            "rate_cost": theory.rate_cost(entry.name, worlds[horizon]),
            "exact": known.get((entry.name, horizon)),
            "optimum": known.get(("optimal", horizon)),
            "failed_assumptions": assumptions.failed_assumptions(entry.name, worlds[horizon]),
        }
        records.append(record)
        if horizon == focus:
            details.append({"agent": record["agent"], **_detail(own)})
    _add_comparisons(records)

    request = {
        "env": env_id,
        "settings": worlds[focus].describe(),
        "agents": [[entry.name, [each.identity for each in entry.factories]] for entry in entries],
        "horizons": list(worlds),
        "episodes": episodes,
        "seed": seed,
        "epsilon": epsilon,
        "baseline": baseline,
        "code": code_digest(),
    }
    return document(
        "bench",
        name=env_id,
        request=request,
        versions=versions(),
        table=describe_table(settings, max(worlds)),
        records=sorted(records, key=lambda record: (record["horizon"], record["regret"])),
        focus={
            "horizon": focus,
            "eras": era_edges(focus).tolist(),
            "costs": [settings.costs.low, settings.costs.high],
            "groups": list(settings.cases.group_names),
            "agents": details,
        },
        learning=_learning(sweep, entries, worlds[focus], ("optimal", focus) in known),
    )


def _learning(sweep: Sweep, entries: list[BenchAgent], settings: Settings, has_optimum: bool) -> Record:
    """The runs' learning curves, and the other agents' scores on the very episodes that those were drawn on."""
    runs = [entry for entry in entries if entry.curves]
    levels = {}
    if runs and all(entry.training_settings == settings.describe() for entry in runs):
        rivals = {entry.name: entry.factories[0] for entry in entries if not entry.curves}
        rivals |= {"optimal": built_in("optimal")} if has_optimum else {}
        scores, _ = replace(sweep, progress=no_progress).evaluate(
            [EvaluationSpec.validation(each, settings) for each in rivals.values()]
        )
        levels = {name: score.regret for name, score in zip(rivals, scores, strict=True)}
    return {"runs": {entry.name: entry.curves for entry in runs}, "levels": levels}


def describe_table(settings: Settings, horizon: int) -> dict[str, str]:
    """What was done to a user's table, and what stands in for a missing cost column."""
    table, costs = settings.cases, settings.costs
    if not isinstance(table, Table):
        return {}
    source = "from the cost column" if table.costs else f"{costs.describe()['kind']}, from the setting `costs`"
    summary = {**table.summary, "costs": f"{costs.low:.4g} to {costs.high:.4g} units, mean {costs.mean:.4g}; {source}"}
    if table.replay and horizon > len(table.rows):
        summary["replay"] = f"starts over after row {len(table.rows):,}, since the horizon is longer"
    return summary


def _choose_baseline(wanted: str | None, entries: list[BenchAgent]) -> str:
    names = [entry.name for entry in entries]
    if wanted is not None and wanted not in names:
        raise ValueError(f"the baseline must be one of the agents ({', '.join(names)}), got {wanted!r}")
    return next(
        name for name in (wanted, "explore-then-commit", "subsidy-sampling", "status-quo", *names) if name in names
    )


def _exact_pieces(entries: list[BenchAgent], worlds: dict[int, Settings]) -> dict[tuple[str, int], CachedJob]:
    try:
        require_exact(worlds[min(worlds)], "the regret")
    except UnsupportedSettings:
        return {}
    names = {"optimal", *(entry.name for entry in entries if entry.name in exact.SOLVABLE)}
    return {
        (name, horizon): CachedJob(["exact", name, settings.describe()], partial(_solve, name, settings), horizon)
        for name in sorted(names)
        for horizon, settings in worlds.items()
    }


def _solve(name: str, settings: Settings) -> Arrays:
    try:
        return {"regret": exact.solve(name, settings)}
    except UnsupportedSettings:
        return {}


def _pooled(seeds: list[Evaluation]) -> Evaluation:
    return replace(seeds[0], sums=EpisodeSums.join([each.sums for each in seeds]))


def _measure(seeds: list[Evaluation], baseline: list[Evaluation]) -> Record:
    """Regret is the interquartile mean over training seeds, deterrence the worst seed's, and the rest are pooled."""
    regrets, pooled = np.array([each.regrets for each in seeds]), _pooled(seeds)
    regret = stats.across_seeds(regrets)
    difference = stats.across_seeds(regrets - np.mean([each.regrets for each in baseline], axis=0))
    deterrence = max((each.deterrence for each in seeds), key=lambda each: each.high)
    pooled_fields = ("error", "court_costs", "surcharges", "court_visits", "subsidy_paid")
    accuracy_fields = ("worst_settled_error", "share_settled_off", "error_by_group")
    return {
        "regret": regret.value,
        "stderr": regret.stderr,
        "interval": [regret.low, regret.high],
        "seed_regrets": regrets.mean(1).tolist(),
        "difference": difference.value,
        "difference_interval": [difference.low, difference.high],
        **{name: getattr(pooled, name) for name in (*pooled_fields, *accuracy_fields)},
        "deterrence": {**deterrence._asdict(), "deters": deterrence.deters},
    }


def _detail(seeds: list[Evaluation]) -> Record:
    def ratio(sums: Any) -> Any:
        return np.ma.divide(sums[1], sums[0]).tolist()  # None where there was no case.

    tally = _pooled(seeds).sums
    return {"court_share": ratio(tally.court_map), "group_error": ratio(tally.timeline)}


def _add_comparisons(records: list[Record]) -> None:
    for record in records:
        own = [other for other in records if other["agent"] == record["agent"]]
        regrets = [stats.Estimate(each["regret"], each["stderr"], *each["interval"]) for each in own]
        slope, optimum = stats.exponent([each["horizon"] for each in own], regrets), record["optimum"]
        record["exponent"] = slope and slope.value
        record["over_rate"] = record["regret"] / record["rate"]
        record["over_optimum"] = record["regret"] / optimum if optimum and optimum > 0 else None
