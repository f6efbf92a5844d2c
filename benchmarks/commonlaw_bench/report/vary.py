"""What the report of ``commonlaw bench`` says first where a setting varies."""

from collections.abc import Sequence
from typing import Any

from commonlaw_agents.paper.status_quo import StatusQuo
from commonlaw_bench.bench.records import BenchResults, Cell, Record
from commonlaw_bench.report.bench_finding import LOOSE_BOUND, are_best, is_clear, leaders, name_of
from commonlaw_bench.report.tables import number, percentage, printable, setting_value, settings_at
from commonlaw_gym.common.checks import listed
from commonlaw_gym.setting_table import SETTINGS


def statics_finding(results: BenchResults) -> list[str]:
    """What the setting does to the status quo and to the leading policy comes first, and then who leads."""
    policies = [agent for agent in results.agents if agent != StatusQuo.name]
    policies.sort(key=lambda agent: sum(record.regret for record in results.of(agent)))
    subjects = [agent for agent in (StatusQuo.name, *policies[:1]) if agent in results.agents]
    subjects = results.request.agents_that_vary or subjects
    describe = _effect if len(results.varied) == 1 and len(results.cells) > 1 else _range_of_regret
    sentences = [describe(results, agent) for agent in subjects]
    return [*sentences, _winners(results)] if len(results.agents) > 1 else sentences


def _effect(results: BenchResults, agent: str) -> str:
    """From the setting's default value if that was run, and else from the first, to each end of the range."""
    ((key, values),) = results.varied.items()
    records = dict(zip(values, results.of(agent), strict=True))
    default: Any = SETTINGS[key].default if key in SETTINGS else None
    start = default if default in values else values[0]
    ends = [end for end in (values[0], values[-1]) if end != start]
    moves = [_change(key if k == 0 else "it", start, end, records) for k, end in enumerate(ends)]
    whose = "With no policy" if agent == StatusQuo.name else f"With {printable(agent)}"
    lowest = min(values, key=lambda value: records[value].regret)
    is_inside = all(records[lowest].interval[1] < records[end].interval[0] for end in (values[0], values[-1]))
    dip = f" It is lowest at {setting_value(lowest)}, where it is {number(records[lowest].regret, 3)}."
    return f"{whose}, {'; '.join(moves)}.{dip if is_inside else ''}"


def _change(what: str, start: float, end: float, records: dict[float, Record]) -> str:
    before, after = records[start], records[end]
    move = {start / 2: "halving", 2 * start: "doubling"}.get(end, "raising" if end > start else "lowering")
    effect = "cuts regret" if after.regret < before.regret else "raises regret"
    if after.interval[0] <= before.interval[1] and before.interval[0] <= after.interval[1]:
        effect = "makes no clear difference to regret"
    elif min(before.regret, after.regret) > 0:
        effect += f" by {percentage(abs(after.regret / before.regret - 1))}"
    regrets = f"({number(before.regret, 3)} to {number(after.regret, 3)})"
    return f"{move} {what} from {setting_value(start)} to {setting_value(end)} {effect} {regrets}"


def _range_of_regret(results: BenchResults, agent: str) -> str:
    records = results.of(agent)
    order = sorted(range(len(records)), key=lambda k: records[k].regret)
    ends = [f"{number(records[k].regret, 3)} at {settings_at(results.cells[k].values)}" for k in (order[0], order[-1])]
    said = f"is {ends[0]}" if len(records) == 1 else f"runs from {ends[0]} to {ends[1]}"
    return f"The regret of {name_of(records[0])} {said}."


def _winners(results: BenchResults) -> str:
    """A lead that may be chance makes no winner."""
    cells: dict[str, list[Cell]] = {}
    for cell in sorted(results.cells, key=lambda cell: not is_clear(cell.records)):
        said = are_best(leaders(cell.records)) if is_clear(cell.records) else "the lead may be chance"
        cells.setdefault(said, []).append(cell)

    def where(own: list[Cell]) -> str:
        if len(cells) == 1:
            return "throughout"
        if len(results.varied) > 1:
            return f"at {len(own)} of the {len(results.cells)} pairs"
        return "at " + listed([setting_value(*cell.values.values()) for cell in own])

    return f"Among the agents, {'; '.join(f'{said} {where(own)}' for said, own in cells.items())}."


def distances(cells: Sequence[Cell]) -> str:
    ratios = [ratio for cell in cells if (ratio := cell.records[0].over_bound)]
    if not ratios:
        return "No lower bound applies here."
    between = " to ".join(dict.fromkeys(number(end, 3) for end in (min(ratios), max(ratios))))
    where = ", where one is known" if len(ratios) < len(cells) else ""
    return f"The lowest regret is {between} times the lower bound{where}. {LOOSE_BOUND}"
