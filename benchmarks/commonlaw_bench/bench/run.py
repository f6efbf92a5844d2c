"""Does the work of a plan, which is evaluations and exact solutions, and turns what they find into records."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from commonlaw_bench.bench.plan import BenchPlan, Row
from commonlaw_bench.bench.records import AgentDetail, BenchResults, DeterrenceRecord, Focus, Learning, Record
from commonlaw_bench.bench.table_summary import describe_table
from commonlaw_bench.running.jobs import no_progress
from commonlaw_bench.running.sweep import Arrays, CachedJob, Sweep
from commonlaw_bench.scoring import over_seeds, stats
from commonlaw_bench.scoring.control_variate import why_not
from commonlaw_bench.scoring.evaluate import EvaluationSpec
from commonlaw_bench.scoring.evaluation import WHY_IDLE, Evaluation, warn_if_negative
from commonlaw_bench.scoring.factories import built_in
from commonlaw_bench.scoring.recorder import era_edges
from commonlaw_bench.scoring.wrapped_envs import WHEN_BOUNDS_APPLY
from commonlaw_bench.storage.files import versions
from commonlaw_bench.theory import bound, exact, too_good
from commonlaw_gym import Settings
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.common.checks import UnsupportedSettings
from commonlaw_gym.common.notices import Spelling, as_keywords
from commonlaw_gym.components.cases import Table

_BOUND = "the lower bound"
_OPTIMUM = "the exact optimum"
# A record takes these from the evaluation of all its training seeds together.
_POOLED = (
    *("error", "court_costs", "surcharges", "court_visits", "subsidy_paid", "interventions"),
    *("worst_settled_error", "share_settled_off", "error_by_group", "estimator", "sees_truth"),
)


class Measurements(NamedTuple):
    scores: dict[Row, list[Evaluation]]  # one for each training seed
    exact: dict[tuple[str, int], float]  # by agent, the bound or the optimum, and place; where it is known

    def regrets(self, row: Row) -> Floats:
        """In the shape (training seeds, episodes)."""
        return np.array([each.regrets for each in self.scores[row]])


def run_bench(plan: BenchPlan, sweep: Sweep, spelling: Spelling = as_keywords) -> BenchResults:
    solvers = _solver_jobs(plan)
    specs = {row: plan.specs(row) for row in plan.rows()}
    played, solved = sweep.evaluate([spec for own in specs.values() for spec in own], list(solvers.values()))
    scores = {row: [played.pop(0) for _ in own] for row, own in specs.items()}
    known = {key: float(arrays["regret"]) for key, arrays in zip(solvers, solved, strict=True) if arrays}
    measured = Measurements(scores, known)
    regrets = {row: over_seeds.regret_across_seeds(measured.regrets(row)) for row in scores}
    ranked = sorted(scores, key=lambda row: (row.place, regrets[row].value))
    return BenchResults(
        name=plan.env_id,
        request=plan.request(),
        versions=versions(),
        table=_about_table(plan, spelling),
        records=[_record(plan, row, measured, regrets) for row in ranked],
        focus=_focus(plan, measured),
        learning=Learning({}, {}) if plan.varies else _learning(plan, sweep, (_OPTIMUM, plan.focus) in known),
    )


def _about_table(plan: BenchPlan, spelling: Spelling) -> dict[str, str]:
    longest = max(point.settings.horizon for point in plan.points)
    described = (describe_table(point.settings, longest, spelling) for point in plan.points)
    first = next(described)
    differs = plan.varies and any(each != first for each in described)
    return first | ({"described at": plan.points[0].in_words(", ")} if differs else {})


def _solver_jobs(plan: BenchPlan) -> dict[tuple[str, int], CachedJob]:
    jobs = {}
    for place, (values, settings) in enumerate(plan.points):
        solved = [agent for agent in plan.agents if agent.built_in in exact.SCOPES and not agent.factories[0].wrap]
        wanted: dict[str, Any] = {_BOUND: (_BOUND, {}), _OPTIMUM: ("optimal", {})}
        wanted |= {agent.name: (agent.built_in, agent.with_options(values).options) for agent in solved}
        for label, (name, options) in wanted.items():
            if exact.SCOPES.get(name, bound.SCOPE).covers(settings):
                work = partial(_solve, name, settings, **options)
                jobs[label, place] = CachedJob(["exact", name, options, settings.identity()], work, settings.horizon)
    return jobs


def _solve(name: str, settings: Settings, **options: Any) -> Arrays:
    try:
        return {"regret": bound.solve(settings) if name == _BOUND else exact.solve(name, settings, **options)}
    except UnsupportedSettings:
        return {}


def _learning(plan: BenchPlan, sweep: Sweep, has_optimum: bool) -> Learning:
    """The runs' learning curves, and the other agents' scores on the very episodes that those were drawn on."""
    settings = plan.settings(plan.focus)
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


def _record(plan: BenchPlan, row: Row, measured: Measurements, regrets: dict[Row, stats.Estimate]) -> Record:
    """Over training seeds, regret and loss are interquartile means, deterrence is the worst, and the rest pooled."""
    facts = row.agent.facts
    settings = plan.settings(row.place)
    regret = regrets[row]
    warn_if_negative(plan.name(row), regret.value, regret.stderr)
    baseline = measured.regrets(Row(plan.baseline, row.place, bool(plan.deterministic)))
    best = min(
        (Row(agent, row.place, bool(plan.deterministic)) for agent in plan.agents), key=lambda each: regrets[each].value
    )
    behind = over_seeds.across_seeds(measured.regrets(row), measured.regrets(best))
    difference = over_seeds.across_seeds(measured.regrets(row), baseline)
    pooled = Evaluation.pooled(measured.scores[row])
    deterrence = max((each.deterrence for each in measured.scores[row]), key=lambda each: each.high)
    curve = [row] if plan.varies else [row._replace(place=place) for place in range(len(plan.points))]
    horizons = [plan.settings(each.place).horizon for each in curve]
    exponent = stats.exponent(horizons, [regrets[each] for each in curve])
    step = slice(max(row.place - 1, 0), row.place + 1)  # from the horizon before
    slope = over_seeds.slope(horizons[step], list(map(measured.regrets, curve[step]))) if curve[step][1:] else None
    rate = facts.rate(settings)
    optimum = measured.exact.get((_OPTIMUM, row.place))
    bound = max(measured.exact.get((_BOUND, row.place), 0), 0) or None  # One of 0 or less is no bound.
    return Record(
        values=plan.points[row.place].values,
        env=plan.env_id,
        agent=plan.name(row),
        actions=_actions(row),
        horizon=settings.horizon,
        episodes=plan.episodes,
        regret=regret.value,
        stderr=regret.stderr,
        interval=[regret.low, regret.high],
        seed_regrets=measured.regrets(row).mean(1).tolist(),
        difference=difference.value,
        difference_interval=[difference.low, difference.high],
        loss=regret.value + settings.offline_loss / settings.horizon,
        **{name: getattr(pooled, name) for name in _POOLED},
        subsidy_paid_interval=list(
            stats.mean(np.mean([each.sums.subsidy_paid for each in measured.scores[row]], axis=0))[2:]
        ),
        deterrence=DeterrenceRecord(*deterrence, deterrence.deters),
        baseline=plan.baseline.name,
        rate=rate,
        rate_cost=facts.rate_cost(settings),
        exact=measured.exact.get((row.agent.name, row.place)),
        optimum=optimum,
        failed_assumptions=facts.failed_assumptions(settings),
        exponent=exponent.value if exponent else None,
        slope=slope.value if slope else None,
        slope_interval=[slope.low, slope.high] if slope else None,
        over_rate=regret.value / rate,
        over_optimum=regret.value / optimum if optimum and optimum > 0 else None,
        bound=bound,
        over_bound=regret.value / bound if bound else None,
        behind_best=behind.value,
        behind_best_interval=[behind.low, behind.high],
        unit=settings.cases.unit if isinstance(settings.cases, Table) else None,
        log_scale=isinstance(settings.cases, Table) and settings.cases.is_log,
        median_award=settings.cases.median_award if isinstance(settings.cases, Table) else None,
        variant=plan.player(row).variant(settings),
        caveats=_caveats(plan, row, measured, too_good(settings, regret.high, bound, optimum)),
    )


def _actions(row: Row) -> str | None:
    if not row.agent.trained:
        return None
    return "deterministic" if row.deterministic or row.agent.is_greedy else "sampled"


def _caveats(plan: BenchPlan, row: Row, measured: Measurements, warning: str | None) -> list[str]:
    """What must be said wherever this record's score is quoted."""
    scores = measured.scores[row]
    caveats = [each for each in (warning, over_seeds.about_far_seeds([score.regret for score in scores])) if each]
    if scores[0].sees_truth:
        caveats.append(WHEN_BOUNDS_APPLY)
    is_wrapped = row.agent.factories[0].wrap is not None
    if plan.control_variate and (reason := why_not(scores[0].settings, is_wrapped, scores[0].sees_truth)):
        caveats.append(reason)
    twins = measured.scores.get(row._replace(deterministic=True), scores)
    samples = row.agent.trained and not (row.agent.built_in or row.agent.is_greedy)
    if samples and not any(each.interventions for each in twins):
        caveats.append(f"its deterministic actions never intervene, so only sampling makes it hear cases. {WHY_IDLE}")
    return caveats


def _focus(plan: BenchPlan, measured: Measurements) -> Focus:
    settings = plan.settings(plan.focus)
    sums = {
        plan.name(row): Evaluation.pooled(own).sums for row, own in measured.scores.items() if row.place == plan.focus
    }
    return Focus(
        horizon=settings.horizon,
        eras=era_edges(settings.horizon).tolist(),
        costs=[settings.costs.low, settings.costs.high],
        groups=list(settings.cases.group_names),
        agents=[AgentDetail(name, _per_case(*own.court_map), _per_case(*own.timeline)) for name, own in sums.items()],
    )


def _per_case(cases: Floats, totals: Floats) -> Any:
    return np.ma.divide(totals, cases).tolist()
