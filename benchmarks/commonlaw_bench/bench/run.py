"""Does the work of a plan: the evaluations, and the exact solutions."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from commonlaw_agents.base import UnsupportedSettings
from commonlaw_agents.planning.exactness import require_exact
from commonlaw_bench.bench.plan import BenchPlan
from commonlaw_bench.bench.records import BenchResults, Learning
from commonlaw_bench.bench.summary import Measurements, summarise
from commonlaw_bench.running.progress import no_progress
from commonlaw_bench.running.sweep import Arrays, CachedJob, Sweep
from commonlaw_bench.scoring.factories import built_in
from commonlaw_bench.scoring.spec import EvaluationSpec
from commonlaw_bench.theory import bound, exact
from commonlaw_gym import Settings

_BOUND = "the lower bound"


def run_bench(plan: BenchPlan, sweep: Sweep) -> BenchResults:
    (measured,) = measure([plan], sweep)
    return summarise(plan, measured, _learning(plan, sweep, ("optimal", plan.focus) in measured.exact))


def measure(plans: Sequence[BenchPlan], sweep: Sweep) -> list[Measurements]:
    """The plans share one sweep, so that no worker waits between them."""
    specs = {(k, row): plan.specs(row) for k, plan in enumerate(plans) for row in plan.rows()}
    solvers = {(k, *key): job for k, plan in enumerate(plans) for key, job in _solver_jobs(plan).items()}
    scores, solved = sweep.evaluate_groups(specs, list(solvers.values()))
    measured = [Measurements({}, {}, {}) for _ in plans]
    for (k, row), evaluations in scores.items():
        measured[k].scores[row] = evaluations
    for (k, name, horizon), arrays in zip(solvers, solved, strict=True):
        if arrays and name == _BOUND:
            measured[k].bounds[horizon] = float(arrays["regret"])
        elif arrays:
            measured[k].exact[name, horizon] = float(arrays["regret"])
    return measured


def _solver_jobs(plan: BenchPlan) -> dict[tuple[str, int], CachedJob]:
    return _exact_jobs(plan) | _bound_jobs(plan)


def _bound_jobs(plan: BenchPlan) -> dict[tuple[str, int], CachedJob]:
    return {
        (_BOUND, horizon): CachedJob([_BOUND, settings.identity()], partial(_solve, _BOUND, settings), 1000)
        for horizon, settings in plan.settings_at.items()
        if not bound.unmet_needs(settings)
    }


def _exact_jobs(plan: BenchPlan) -> dict[tuple[str, int], CachedJob]:
    try:
        require_exact(plan.settings_at[plan.focus], "the regret")
    except UnsupportedSettings:
        return {}
    names = {"optimal", *(agent.plain_name for agent in plan.agents if agent.plain_name in exact.SOLVABLE)}
    return {
        (name, horizon): CachedJob(["exact", name, settings.identity()], partial(_solve, name, settings), horizon)
        for name in sorted(names)
        for horizon, settings in plan.settings_at.items()
    }


def _solve(name: str, settings: Settings) -> Arrays:
    try:
        return {"regret": bound.solve(settings) if name == _BOUND else exact.solve(name, settings)}
    except UnsupportedSettings:
        return {}


def _learning(plan: BenchPlan, sweep: Sweep, has_optimum: bool) -> Learning:
    """The runs' learning curves, and the other agents' scores on the very episodes that those were drawn on."""
    settings = plan.settings_at[plan.focus]
    runs = {agent.name: agent.run for agent in plan.agents if agent.run}
    comparable = all(run.was_trained_on(settings) for run in runs.values())
    levels = {}
    if runs and comparable:
        rivals = {agent.name: agent.factories[0] for agent in plan.agents if not agent.run}
        rivals |= {"optimal": built_in("optimal")} if has_optimum else {}
        specs = [EvaluationSpec.validation(factory, settings) for factory in rivals.values()]
        scores, _ = replace(sweep, progress=no_progress).evaluate(specs)
        levels = {name: score.regret for name, score in zip(rivals, scores, strict=True)}
    curves = {
        name: [run.curve(seed, settings if comparable else None) for seed in run.finished_seeds()]
        for name, run in runs.items()
    }
    return Learning(curves, levels)
