"""From a sheet to numbers: each case's award, cost, group and features, in the order in which they are replayed."""

import gc
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.common.checks import rounded
from commonlaw_gym.common.notices import refusal
from commonlaw_gym.components.cases import TABLE_ROW, FeatureSource, Scale
from commonlaw_gym.tables.case_rows import keep_cases
from commonlaw_gym.tables.cells import Cells, cells_of
from commonlaw_gym.tables.features import Encoded, Features, dates_in, encode_columns, into_unit_ball
from commonlaw_gym.tables.options import MAX_GROUPS, Options
from commonlaw_gym.tables.sheet import Sheet, as_option, first_few, row_list

_LARGE = 100_000


class Design(NamedTuple):
    """The features in the unit ball."""

    matrix: Floats
    sources: list[FeatureSource]
    used: list[Encoded]
    left_out: list[str]


@dataclass(frozen=True)
class Reading:
    sheet: Sheet
    roles: dict[str, int]  # the places of the award's column, and of the cost's, the group's and the date's
    row_numbers: Any  # as the user sees them
    money: Floats  # the awards, after any cap
    tails: str  # what the cap did, or what it could do
    negative: list[Any]  # the rows of negative awards
    scale: Scale
    unit_name: str
    rows: Any  # of TABLE_ROW, still without true awards
    groups: list[str]
    dates: dict[str, Floats]
    design: Design


def read(sheet: Sheet, options: Options) -> Reading:
    roles = {role: sheet.find(name) for role in ("award", "cost", "group", "date") if (name := getattr(options, role))}
    if roles["award"] == roles.get("cost"):
        raise ValueError(f"the award and the cost must be different columns, got {options.award!r} for both")
    money, costs = keep_cases(sheet, options, roles)
    if len(money) > _LARGE:
        gc.collect()  # A sheet's cells refer to each other, so their parsed values would linger.
    if len(money) < 3:
        raise ValueError(
            f"{sheet.source} has {len(money)} usable rows, and needs at least 3. {sheet.describe_dropped()}"
        )
    negative = sheet.rows[money < 0].tolist()
    if negative and options.scale == "log":
        fact = f"{sheet.source}, {row_list(negative)}: a negative award has no logarithm"
        raise refusal(fact, "Correct it, or leave it out with {}", {"drop_rows": as_option(negative)})
    money, tails = _apply_cap(money, options.cap)
    scale, unit_name = _scale(money, options)

    cells = cells_of(sheet, options)
    rows = np.zeros(len(money), TABLE_ROW)
    rows["ruling"] = scale.awards_of(money)
    rows["cost"] = costs / scale.unit
    groups = _groups(cells[roles["group"]], rows) if options.group else []
    days = cells[roles["date"]].times() if options.date else None
    dates = dates_in(sheet, cells, options) if days is None else {sheet.names[roles["date"]]: days}
    order = slice(None) if days is None else np.argsort(days, kind="stable")
    used, skipped = encode_columns(sheet, cells, options, roles, money)
    del cells
    used = [each._replace(features=[(name, values[order]) for name, values in each.features]) for each in used]
    return Reading(
        sheet=sheet,
        roles=roles,
        row_numbers=sheet.rows[order],
        money=money[order],
        tails=tails,
        negative=negative,
        scale=scale,
        unit_name=unit_name,
        rows=rows[order],
        groups=groups,
        dates={name: own[order] for name, own in dates.items()},
        design=_design(sheet, used, skipped, may_leave_out=options.features is None),
    )


def all_features(used: list[Encoded]) -> Features:
    return [feature for each in used for feature in each.features]


def _design(sheet: Sheet, used: list[Encoded], skipped: list[str], may_leave_out: bool) -> Design:
    """A fit needs more rows than coefficients. Of the columns that nobody named, the widest give way until it has."""
    count = len(sheet.rows)
    features = all_features(used)
    ball = into_unit_ball(features, count)
    if count <= len(ball.kept) + 1:
        if not may_leave_out:
            raise ValueError(
                f"{sheet.source} has {count} usable rows, too few to fit {len(ball.kept)} features. Name fewer"
            )
        widest = max(reversed(used), key=lambda each: len(each.features))
        skipped = [*skipped, f"{widest.name} makes more features than {count} rows can fit"]
        return _design(sheet, [each for each in used if each is not widest], skipped, may_leave_out)
    sources = [
        FeatureSource(name, each.name, each.kind, each.levels, each.reference)
        for each in used
        for name, _ in each.features
    ]
    if places := [k for k in range(len(features)) if k not in ball.kept]:
        counts = Counter(sources[k].column for k in places if sources[k].is_private)
        redundant = [sources[k].name for k in places if not sources[k].is_private]
        redundant += [f"{count} of the levels of {name}" for name, count in counts.items()]
        skipped = [*skipped, f"{first_few(redundant, 20)}: constant or redundant"]
    placed = zip(ball.kept, ball.means, ball.scales, strict=True)
    return Design(
        ball.matrix, [sources[k]._replace(mean=mean, scale=scale) for k, mean, scale in placed], used, skipped
    )


def _apply_cap(awards: Floats, cap: float | None) -> tuple[Floats, str]:
    if cap is None:
        return awards, f"awards are as recorded, and the top 1% make {_top_share(awards):.0%} of their variance"
    ceiling = float(np.quantile(awards, cap))
    said = f"{(awards > ceiling).sum():,} awards capped at {rounded(ceiling, 6)}, the {cap:g} quantile"
    return np.minimum(awards, ceiling), said


def _top_share(awards: Floats) -> float:
    """The rows are taken by rank, since the largest awards are often tied at a legal maximum."""
    squares = (np.sort(awards) - awards.mean()) ** 2
    count = -(-len(awards) // 100)
    return float(squares[-count:].sum() / (squares.sum() or 1))


def _scale(awards: Floats, options: Options) -> tuple[Scale, str]:
    """The scale, and where its unit comes from."""
    median = float(np.median(awards[awards > 0])) if awards.max() > 0 else 0.0
    is_log = options.scale == "log"
    if options.unit is None and is_log and median:
        return Scale(median, median, is_log), "the median positive award"
    statistic = options.unit or "mean"
    if not isinstance(statistic, str):
        return Scale(float(statistic), median or float(statistic), is_log), "as given"
    unit = float(getattr(np, statistic)(awards))
    if not unit > 0:
        raise refusal(
            f"the {statistic} of {options.award!r} is {unit:g}, which cannot be a unit", "Add {}", {"unit": ...}
        )
    return Scale(unit, median or unit, is_log), f"the awards' {statistic}"


def _groups(cells: Cells, rows: Any) -> list[str]:
    levels, labels = cells.labels()
    if len(labels) > MAX_GROUPS:
        raise ValueError(f"the group column {cells.name!r} has {len(labels):,} values, and the limit is {MAX_GROUPS}")
    rows["group"] = levels
    return labels
