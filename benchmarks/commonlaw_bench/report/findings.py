"""The sentences that open a report: who did best, by how much and how surely, and how far from what is possible."""

import math
from collections import Counter
from collections.abc import Sequence

from commonlaw_bench.bench.records import BenchResults, Record
from commonlaw_bench.report.tables import figure, listed, printable, setting_value, settings_at, span
from commonlaw_bench.scoring.stats import Estimate
from commonlaw_bench.statics.records import Cell, StaticsResults
from commonlaw_bench.suite.records import SuiteResults

_Z = 1.96


def lead_of(ranked: Sequence[Record]) -> Estimate:
    """How far the second record is behind the first. Older results kept no paired gap, and get an unpaired one."""
    best, second = ranked[:2]
    gap, stderr = second.regret - best.regret, math.hypot(best.stderr, second.stderr)
    return Estimate(gap, stderr, *(second.behind_best_interval or (gap - _Z * stderr, gap + _Z * stderr)))


def is_clear(ranked: Sequence[Record]) -> bool:
    return len(ranked) < 2 or lead_of(ranked).low > 0


def bench_finding(results: BenchResults) -> list[str]:
    ranked = results.ranked(results.focus.horizon)
    best, over = ranked[0], f"Over {results.focus.horizon:,} cases"
    if len(ranked) == 1:
        regret = f"a regret of {figure(best.regret)} per case (95% interval {span(best.interval, 4)})"
        return [f"{over}, {_name(best)} had {regret}.", _distance(best)]
    opening = f"{over}, {_name(best)} did best, with a regret of {figure(best.regret)} per case"
    return [opening + _other_winners(results, best) + ".", _lead(ranked), _distance(best)]


def _name(record: Record) -> str:
    return printable(record.agent)


def _other_winners(results: BenchResults, best: Record) -> str:
    """Only a clear win at another horizon is worth a mention."""
    rankings = [results.ranked(horizon) for horizon in results.request.horizons]
    wins = [each[0] for each in rankings if each[0].agent != best.agent and is_clear(each)]
    return "; " * bool(wins) + listed([f"{_name(each)} did best over {each.horizon:,}" for each in wins])


def _lead(ranked: Sequence[Record]) -> str:
    lead, second = lead_of(ranked), ranked[1]
    interval = f"95% interval {span([lead.low, lead.high], 2)}"
    if lead.low == lead.high == 0:
        said = f"It tied exactly with {_name(second)}"
    elif lead.low > 0:
        said = f"It is clearly ahead of the next, {_name(second)}, by {figure(lead.value, 2)} ({interval})"
    else:
        said = f"Its lead of {figure(lead.value, 2)} over {_name(second)} may be chance ({interval})"
    unaided = next((record for record in ranked[2:] if record.agent == "status-quo"), None)
    if unaided and ranked[0].regret > 0 and (unaided.behind_best_interval or [0])[0] > 0:
        said += f", and its regret is {1 - ranked[0].regret / unaided.regret:.0%} below that of doing nothing"
    return said + "."


def _distance(best: Record) -> str:
    floor, name = (best.optimum, "the exact optimum") if best.optimum else (best.bound, "the lower bound")
    if not floor or floor <= 0:
        return "No lower bound on regret is known for these settings, so there may be room to do better."
    what = f"{name} of {figure(floor)}, which no policy that ignores settlements and rewards can beat"
    if best.interval[1] < floor:
        return f"Its regret is below {what}: check what it reads, or use more episodes."
    ratio, doubt = best.regret / floor, "; that gap may be chance" * (best.interval[0] <= floor)
    how_far = f"{ratio:.1f} times" if ratio >= 2 else f"{abs(ratio - 1):.0%} {'above' if ratio >= 1 else 'below'}"
    return f"Its regret is {how_far} {what}{doubt}."


def statics_finding(results: StaticsResults) -> list[str]:
    cells = results.cells
    if len(results.agents) == 1:
        return [_range_of_regret(results, f"The regret of {printable(results.agents[0])}") + _distances(cells)]
    clear = sum(is_clear(cell.records) for cell in cells)
    gaps = [lead_of(cell.records).value for cell in cells]
    sureness = f"The lead over the next agent is {_between(gaps)} per case, and is clear at 95% "
    sureness += (
        "everywhere."
        if clear == len(cells)
        else f"in {clear} of the {len(cells)} comparisons."
        if clear
        else "nowhere."
    )
    return [_winners(results), sureness, _range_of_regret(results, "The best regret") + _distances(cells)]


def _winners(results: StaticsResults) -> str:
    cells, keys = results.cells, listed(list(results.varied))
    wins = Counter(_name(cell.records[0]) for cell in cells)
    if len(wins) == 1:
        return f"{next(iter(wins))} did best at every {'value' if len(results.varied) == 1 else 'pair'} of {keys}."
    if len(results.varied) > 1:
        shares = listed([f"{name} in {count}" for name, count in wins.most_common()])
        return f"Of the {len(cells)} pairs of {keys}, the lowest regret is that of {shares}."

    def values(name: str) -> str:
        return ", ".join(setting_value(*cell.values.values()) for cell in cells if _name(cell.records[0]) == name)

    return f"As {keys} varies, the lowest regret is that of {'; '.join(f'{name} at {values(name)}' for name in wins)}."


def _range_of_regret(results: StaticsResults, subject: str) -> str:
    def at(cell: Cell) -> str:
        return f"{figure(cell.records[0].regret, 3)} at {settings_at(cell.values)}"

    low, *_, high = sorted(results.cells * 2, key=lambda cell: cell.records[0].regret)
    return f"{subject} is {at(low)}" if low is high else f"{subject} runs from {at(low)} to {at(high)}"


def _distances(cells: Sequence[Cell]) -> str:
    ratios = [ratio for cell in cells if (ratio := cell.records[0].over_bound)]
    if not ratios:
        return "; no lower bound is known for these settings."
    return (
        f", which is {_between(ratios, 3)} times the lower bound{', where one is known' * (len(ratios) < len(cells))}."
    )


def _between(values: Sequence[float], digits: int = 2) -> str:
    return " to ".join(dict.fromkeys(figure(end, digits) for end in (min(values), max(values))))


def suite_finding(results: SuiteResults) -> list[str]:
    if not results.headlines:
        own = {task: [each for each in results.records if each.task == task] for task in results.tasks}
        best = [min(records, key=lambda each: each.ratio) for records in own.values() if records]
        wins = Counter(printable(each.agent) for each in best).most_common()
        shares = listed([f"{name} on {count}" for name, count in wins])
        if len(best) == 1:
            opening = f"On {best[0].task}, the lowest regret is that of {wins[0][0]}."
        else:
            opening = f"Of the {len(best)} tasks that were run, the lowest regret is that of {shares}."
        return [
            opening,
            f"It is {_between([each.ratio for each in best], 3)} times the task's reference.",
        ]
    first, *others = results.headlines
    ratio = f"{first.ratio:.3f} times the references (95% interval {span(first.interval, 4)})"
    sentences = [
        f"Over all the tasks, {printable(first.agent)}{' did best: it' * bool(others)} had a regret of {ratio}."
    ]
    if others:
        overlap = "overlap" if others[0].interval[0] <= first.interval[1] else "do not overlap"
        sentences.append(f"Next is {printable(others[0].agent)}, at {others[0].ratio:.3f}; the intervals {overlap}.")
    return sentences
