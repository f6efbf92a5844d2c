"""The report of ``commonlaw bench``. It opens with who did best, how surely, and how far from what is possible."""

import math
from collections.abc import Sequence
from functools import partial

from commonlaw_bench.bench.records import BenchResults, Record
from commonlaw_bench.report import bench_tables as tables
from commonlaw_bench.report.bench_figures import bench_figures
from commonlaw_bench.report.content import Report, agent_lines, caveats_of, setting_facts, shaping_caveats, table_advice
from commonlaw_bench.report.tables import number, printable, span
from commonlaw_bench.scoring.stats import Estimate
from commonlaw_gym.common.checks import listed

_Z = 1.96
LOOSE_BOUND = "The bound can be far too low, so the gap need not be room to improve."
REGRET_TERMS = (
    "A policy's loss is the squared error of the awards, plus the costs of the cases heard in court. Its regret is "
    "that loss per case, less the loss of a learner that gets every ruling in advance and for free. All agents met "
    "the same dockets."
)


def bench_report(results: BenchResults) -> Report:
    request = results.request
    horizons = sorted(request.horizons, key=lambda horizon: horizon != results.focus.horizon)
    shown = [
        *(tables.regret_table(results, horizon) for horizon in horizons),
        *tables.money_tables(results),
        *tables.seed_tables(results),
        *tables.comparison_tables(results),
        tables.theory_table(results),
    ]
    more = [tables.loss_table(results)]
    (shown if results.focus.groups else more).append(tables.accuracy_table(results))
    (shown if request.settings["mechanism"] == "subsidy" else more).append(tables.deterrence_table(results))
    return Report(
        title=f"Benchmark of {results.subject}",
        finding=bench_finding(results),
        tables=shown,
        more_tables=more,
        caveats=[
            *table_advice(results.table),
            *caveats_of(each for each in results.records if not each.is_twin),
            *shaping_caveats(request.agents),
        ],
        figures=partial(bench_figures, results),
        facts={**setting_facts(request.settings, ["horizon"]), "seed": request.seed, **results.versions},
        terms=REGRET_TERMS + unit_note(results.records[0].unit),
        agents=agent_lines(request.agents, request.settings["observe_cost"]),
        failed_assumptions=tables.assumption_notes(results),
        case_table=results.table,
    )


def unit_note(unit: float | None) -> str:
    return f" Scores count {unit:,.6g} of the table's money as 1, unless they say otherwise." if unit else ""


def lead_of(ranked: Sequence[Record]) -> Estimate:
    """How far the second record is behind the first. Older results kept no paired gap, and get an unpaired one."""
    best, second = ranked[:2]
    gap = second.regret - best.regret
    stderr = math.hypot(best.stderr, second.stderr)
    return Estimate(gap, stderr, *(second.behind_best_interval or (gap - _Z * stderr, gap + _Z * stderr)))


def is_clear(ranked: Sequence[Record]) -> bool:
    return len(ranked) < 2 or lead_of(ranked).low > 0


def bench_finding(results: BenchResults) -> list[str]:
    ranked = results.ranked(results.focus.horizon)
    best = ranked[0]
    over = f"Over {results.focus.horizon:,} cases"
    if len(ranked) == 1:
        regret = f"a regret of {number(best.regret)} per case (95% interval {span(best.interval, 4)})"
        return [f"{over}, {_name(best)} had {regret}.", _distance(best)]
    opening = f"{over}, {_name(best)} did best, with a regret of {number(best.regret)} per case"
    twins = [each for each in results.at(best.horizon) if each.agent == f"{best.agent} (deterministic)"]
    by_chance = any(twin.interventions == 0 for twin in twins)
    return [opening + _other_winners(results, best) + ".", _lead(ranked, by_chance), _distance(best)]


def _name(record: Record) -> str:
    return printable(record.agent)


def _other_winners(results: BenchResults, best: Record) -> str:
    """Only a clear win at another horizon is worth a mention."""
    rankings = [results.ranked(horizon) for horizon in results.request.horizons]
    wins = [each[0] for each in rankings if each[0].agent != best.agent and is_clear(each)]
    others = listed([f"{_name(each)} did best over {each.horizon:,}" for each in wins])
    return f"; {others}" if others else ""


def _lead(ranked: Sequence[Record], by_chance: bool) -> str:
    lead = lead_of(ranked)
    second = ranked[1]
    interval = f"95% interval {span([lead.low, lead.high], 2)}"
    if lead.low == lead.high == 0:
        said = f"It tied exactly with {_name(second)}"
    elif lead.low > 0 and by_chance:
        said = f"It is ahead of {_name(second)} by {number(lead.value, 2)}, but only through the noise of its sampling"
    elif lead.low > 0:
        said = f"It is clearly ahead of the next, {_name(second)}, by {number(lead.value, 2)} ({interval})"
    else:
        said = f"Its lead of {number(lead.value, 2)} over {_name(second)} may be chance ({interval})"
    unaided = next((record for record in ranked[2:] if record.agent == "status-quo"), None)
    if unaided and ranked[0].regret > 0 and (unaided.behind_best_interval or [0])[0] > 0:
        said += f", and its regret is {1 - ranked[0].regret / unaided.regret:.0%} below that of doing nothing"
    return said + "."


def _distance(best: Record) -> str:
    """An optimum can be reached. A bound may be far below anything that can, so the gap is no room to improve."""
    if best.sees_truth:
        return "It was shown the truth, so its score cannot be set against the others' or any bound."
    floor = best.optimum or best.bound
    if not floor or floor <= 0:
        return "No lower bound on regret is known for these settings."
    name = "the exact optimum" if best.optimum else "the lower bound"
    what = f"{name} of {number(floor)}, which holds for policies that do not look at the settlement on offer"
    if best.interval[1] < floor:
        return f"Its regret is below {what}."
    ratio = best.regret / floor
    how_far = f"{ratio:.1f} times" if ratio >= 2 else f"{abs(ratio - 1):.0%} {'above' if ratio >= 1 else 'below'}"
    if best.interval[0] <= floor:
        return f"Its regret is {how_far} {what}; that gap may be chance."
    return f"Its regret is {how_far} {what}." + ("" if best.optimum else f" {LOOSE_BOUND}")
