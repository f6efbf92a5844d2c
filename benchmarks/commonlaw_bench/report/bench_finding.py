"""What the report of ``commonlaw bench`` says first: what doing nothing loses, and what a policy saves."""

import math
from collections.abc import Sequence

from commonlaw_agents.paper.status_quo import StatusQuo
from commonlaw_bench.bench.records import BenchResults, Record
from commonlaw_bench.report import bench_tables as tables
from commonlaw_bench.report.bench_figures import horizons_of
from commonlaw_bench.report.tables import number, percentage, printable, span
from commonlaw_bench.scoring.stats import Estimate
from commonlaw_gym.common.checks import listed
from commonlaw_gym.components.cases import Areas

_Z = 1.96
_NEGLIGIBLE = 0.001  # of the loss
LOOSE_BOUND = "The bound can be far too low, so the gap need not be room to improve."


def lead_of(ranked: Sequence[Record]) -> Estimate:
    """How far the second record is behind the first. Older results kept no paired gap, and get an unpaired one."""
    best, second = ranked[:2]
    gap = second.regret - best.regret
    stderr = math.hypot(best.stderr, second.stderr)
    return Estimate(gap, stderr, *(second.behind_best_interval or (gap - _Z * stderr, gap + _Z * stderr)))


def leaders(ranked: Sequence[Record]) -> list[Record]:
    """The best record, and those that tie with it exactly, as one policy does under two names."""
    return [record for record in ranked if record.seed_regrets == ranked[0].seed_regrets]


def is_clear(ranked: Sequence[Record]) -> bool:
    """Whether the leaders are clearly ahead of the rest."""
    others = ranked[len(leaders(ranked)) :]
    return not others or lead_of([ranked[0], others[0]]).low > 0


def bench_finding(results: BenchResults) -> list[str]:
    ranked = results.ranked(results.focus.horizon)
    unaided = next((record for record in ranked if record.agent == StatusQuo.name), None)
    policy = next((record for record in ranked if record is not unaided), None)
    first = unaided or ranked[0]
    regret = f"{number(first.regret)} per case (95% interval {span(first.interval, 4)})"
    sentences = [f"Over {first.horizon:,} cases, {name_of(first)} has a regret of {regret}."]
    if unaided and policy and policy.regret >= unaided.regret - _NEGLIGIBLE * unaided.loss:
        sentences += [_no_saving(unaided, policy), _reason(unaided), *_lower_twin(results, ranked[0])]
    elif len(ranked) > 1:
        sentences += [_saving(unaided, policy)] if unaided and policy else []
        sentences += [_leader(results, ranked), *_lower_twin(results, ranked[0])]
    shown = [record for record in (unaided, policy) if record]
    sentences += [*_distance(ranked[0]), *_other_winners(results, ranked[0]), *horizons_of(results).finding()]
    sentences += _in_money(shown)
    if results.request.settings["cases"]["kind"] != Areas.kind:  # There the largest errors only show the stakes.
        sentences += _worst_served(shown, results.table)
    return sentences


def name_of(record: Record) -> str:
    return "doing nothing" if record.agent == StatusQuo.name else printable(record.agent)


def are_best(records: Sequence[Record]) -> str:
    return f"{listed(sorted(map(name_of, records)))} {'is' if len(records) == 1 else 'tie for'} best"


def _under(record: Record) -> str:
    return "with no policy" if record.agent == StatusQuo.name else f"with {name_of(record)}"


def _no_saving(unaided: Record, policy: Record) -> str:
    if policy.seed_regrets == unaided.seed_regrets:
        return f"No policy lowers that: there is an exact tie with {name_of(policy)}."
    if policy.regret <= unaided.regret + _NEGLIGIBLE * unaided.loss:
        return f"No policy lowers that: {name_of(policy)} matches it, to within {_NEGLIGIBLE:.1%} of the loss."
    chance = "" if lead_of([unaided, policy]).low > 0 else ", though that gap may be chance"
    return f"No policy lowers that: the nearest is {name_of(policy)}, at {number(policy.regret)}{chance}."


def _reason(unaided: Record) -> str:
    """Where learning stalls, errors make most of the loss. At the best number of rulings they make about half."""
    suing = f"{unaided.court_visits:,.0f} of {unaided.horizon:,} people sue unasked"
    if unaided.court_costs > unaided.error:
        return (
            f"The reason is that {suing}: court is so cheap that learning does not stall too early. Court costs "
            f"already make {unaided.court_costs / unaided.loss:.0%} of the loss, and a policy can only add cases."
        )
    if unaided.court_visits > unaided.horizon / 2:
        return f"The reason is that {suing}, which leaves a policy few cases to add."
    return (
        f"Although only {suing}, the cases that these policies add save no more in errors than they cost in court, "
        "over this many cases."
    )


def _saving(unaided: Record, policy: Record) -> str:
    saved = percentage(1 - policy.regret / unaided.regret) if policy.regret > 0 else "all"
    chance = "" if lead_of([policy, unaided]).low > 0 else ", though that may be chance"
    return f"With {name_of(policy)} it is {number(policy.regret)}, which saves {saved} of it{chance}."


def _leader(results: BenchResults, ranked: Sequence[Record]) -> str:
    """An agent is called best only if it heads the table, by a lead that is not chance."""
    best, second = ranked[:2]
    lead = lead_of(ranked)
    top = results.at(best.horizon)[0]
    twins = [each for each in results.at(best.horizon) if each.agent == f"{best.agent} (deterministic)"]
    gap = f"{number(lead.value, 2)} (95% interval {span([lead.low, lead.high], 2)})"
    pair = f"{name_of(best)} and {name_of(second)}"
    if lead.low == lead.high == 0:
        said = f"There is an exact tie between {pair}."
    elif lead.low <= 0:
        said = f"The gap between {pair}, {gap}, may be chance."
    elif any(twin.interventions == 0 for twin in twins):
        said = f"The lead of {name_of(best)} over {name_of(second)} comes only through the noise of its sampling."
    elif top.regret < best.regret:
        said = f"Next to {name_of(best)}, {name_of(second)} is behind by {gap}."
    else:
        said = f"The best is {name_of(best)}, clearly ahead of {name_of(second)}, by {gap}."
    return said


def _lower_twin(results: BenchResults, best: Record) -> list[str]:
    """A trained agent's deterministic actions are not ranked, but may head the table."""
    top = results.at(best.horizon)[0]
    return [f"The lowest regret is that of {name_of(top)}, {number(top.regret)}."] if top.regret < best.regret else []


def _other_winners(results: BenchResults, best: Record) -> list[str]:
    """Only a clear win at another horizon is worth a mention."""
    rankings = [results.ranked(horizon) for horizon in results.request.horizons]
    wins = [
        leaders(each) for each in rankings if is_clear(each) and best.agent not in [own.agent for own in leaders(each)]
    ]
    return [f"Over {each[0].horizon:,} cases, {are_best(each)}." for each in wins]


def _error(record: Record, squared: float) -> str:
    return tables.error_text(math.sqrt(max(squared, 0)), record)


def _in_money(records: Sequence[Record]) -> list[str]:
    if records[0].unit is None:
        return []
    errors = listed([f"{_error(each, each.error)} {_under(each)}" for each in records])
    of_what = " (of the median positive award)" if records[0].log_scale and records[0].median_award else ""
    return [f"A typical award is off by {errors}{of_what}."]


def _worst_served(records: Sequence[Record], table: dict[str, str]) -> list[str]:
    errors: dict[str, list[str]] = {}
    for record in records:
        own = {group: error for group, error in record.error_by_group.items() if error is not None}
        if len(own) > 1:
            group = max(own, key=own.__getitem__)
            errors.setdefault(printable(group), []).append(f"{_error(record, own[group])} {_under(record)}")
    groups = "; and ".join(f'"{group}", whose awards are off by {listed(each)}' for group, each in errors.items())
    column = f" by {printable(table['grouped by'])}" if "grouped by" in table else ""
    return [f"The worst-served group{column} is {groups}."] if errors else []


def _distance(best: Record) -> list[str]:
    """An optimum can be reached. A bound may be far below anything that can, so the gap is no room to improve."""
    floor = best.optimum or best.bound
    if not floor or floor <= 0:
        return []
    what = f"{'the exact optimum' if best.optimum else 'the lower bound'} of {number(floor)}"
    opening = f"The regret of {name_of(best)} is {best.regret / floor:.2f} times {what}"
    if best.interval[1] < floor:
        return [f"{opening}, which holds only for policies that do not look at the settlement on offer."]
    if best.interval[0] <= floor:
        return [f"{opening}; that gap may be chance."]
    return [f"{opening}.", *([] if best.optimum else [LOOSE_BOUND])]
