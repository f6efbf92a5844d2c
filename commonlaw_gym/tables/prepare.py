"""From a sheet to the table that the kernel replays, with a summary of what was done."""

import gc
import hashlib
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from commonlaw_gym.common import checks as check
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.components.cases import TABLE_ROW, PeriodTable, Summary, Table
from commonlaw_gym.components.costs import CostColumn, Costs, Fixed, Uniform
from commonlaw_gym.tables.advice import advise, dates_in
from commonlaw_gym.tables.case_rows import keep_cases
from commonlaw_gym.tables.cells import Cells, cells_of
from commonlaw_gym.tables.features import Encoded, Features, encode_columns, into_unit_ball
from commonlaw_gym.tables.model import Fit, PeriodFit, fit_periods, model_warnings
from commonlaw_gym.tables.options import MAX_GROUPS, Options, assumed_costs
from commonlaw_gym.tables.sheet import Sheet, first_few, row_list

_LARGE = 100_000


class _Design(NamedTuple):
    """The features in the unit ball."""

    matrix: Floats
    names: list[str]
    columns: list[str]  # where each comes from
    used: list[Encoded]
    left_out: list[str]


@threadpool_limits.wrap(1)  # Sums then have one order, whatever the number of cores.
def prepare(sheet: Sheet, options: Options) -> Table:
    roles = {role: sheet.find(name) for role in ("award", "cost", "group", "date") if (name := getattr(options, role))}
    if roles["award"] == roles.get("cost"):
        raise ValueError(f"the award and the cost must be different columns, got {options.award!r} for both")
    awards, costs = keep_cases(sheet, options, roles)
    if len(awards) > _LARGE:
        gc.collect()  # A sheet's cells refer to each other, so their parsed values would linger.
    if len(awards) < 3:
        raise ValueError(
            f"{sheet.source} has {len(awards)} usable rows, and needs at least 3. {sheet.describe_dropped()}"
        )
    negative = sheet.rows[awards < 0].tolist()
    if negative and options.scale == "log":
        raise ValueError(
            f"{sheet.source}, {row_list(negative)}: a negative award has no logarithm. Correct it, or list it in "
            "the option drop_rows"
        )
    awards, tails = _apply_cap(awards, options.cap)
    unit, unit_name = _unit(awards, options)

    cells = cells_of(sheet, options)
    rows = np.zeros(len(awards), TABLE_ROW)
    rows["ruling"] = _on_scale(awards / unit, options)
    rows["cost"] = costs / unit
    groups = _groups(cells[roles["group"]], rows) if options.group else []
    days = _days(cells[roles["date"]]) if options.date else None
    dates = dates_in(sheet, cells, options) if days is None else {sheet.names[roles["date"]]: days}
    order = slice(None) if days is None else np.argsort(days, kind="stable")
    used, skipped = encode_columns(sheet, cells, options, roles)
    del cells
    rows = rows[order]
    used = [each._replace(features=[(name, values[order]) for name, values in each.features]) for each in used]
    design = _design(sheet, used, skipped, may_leave_out=options.features is None)

    fit = Fit(design.matrix, rows["ruling"])
    apart = _fit_apart(fit, options, sheet.source)
    fitted = apart.fitted if apart else fit.fitted
    noise_std = (apart.residual / apart.freedom) ** 0.5 if apart else fit.noise_std
    given_top = options.max_award and float(_on_scale(options.max_award / unit, options))
    digest = _digest(
        rows, _all_features(design.used), [options.order == "random", given_top, groups, *_later(options, unit)]
    )
    top = check.number(f"the largest award, in units of {unit:g},", given_top or fit.max_award(), check.SMALLEST_AMOUNT)
    rows["true_award"] = np.clip(fitted, 0, top)
    warnings = (*dict.fromkeys(sheet.warnings), *model_warnings(fit, design.columns, sheet.rows[order]))
    advice = advise(fit, awards[order], rows["cost"], {name: own[order] for name, own in dates.items()}, options)
    median_award = float(np.median(awards))
    table_costs = _costs(rows, options, unit)
    usual = Uniform()
    how_drawn = "sampled at random" if options.order == "random" else f"replayed in {options.order} order"
    sources = ", ".join(f"{each.name} ({each.how})" for each in design.used)
    measure = "on the log scale" if options.scale == "log" else "units"
    summary = {
        "table": sheet.source,
        "read as": "; ".join(sheet.notes),
        "rows": f"{len(rows):,} used, {how_drawn}",
        "dropped": sheet.describe_dropped(),
        "columns": ", ".join(f"{role} {sheet.names[j]}" for role, j in roles.items() if role != "group"),
        "features": f"{len(design.names)}, from {sources}" if sources else f"{len(design.names)}",
        "left out": "; ".join(design.left_out),
        "grouped by": sheet.names[roles["group"]] if options.group else "",
        "groups": first_few(groups, 12),
        "unit": f"{unit:,.6g} of the table's money ({unit_name})",
        "scale": "an award is log(1 + money/unit), and costs are in units" if options.scale == "log" else "",
        "periods": f"{options.periods}, of about {apart.edges[1]:,} cases, each with its own rule" if apart else "",
        "negative awards": f"{len(negative):,}, used as recorded ({row_list(negative)})" if negative else "",
        "tails": f"{tails}; the largest is {awards.max() / unit:.4g} units",
        "α": f"{top:.4g} {measure}",
        "σ": f"{noise_std:.4g} {measure}",
        "fit": f"R² = {fit.r_squared:.3f}; cross-validated R² = {fit.held_out_r_squared:.3f}; "
        f"{(rows['true_award'] != fitted).sum():,} fitted awards clipped to [0, α]",
        **{f"warning {k}": warning for k, warning in enumerate(warnings, 1)},
        **{f"advice {k}": text for k, text in enumerate(advice, 1)},
        "advice on costs": "" if table_costs else assumed_costs(unit * usual.low, unit * usual.high, median_award),
    }
    make = partial(PeriodTable, edges=apart.edges, rules=apart.rules) if apart else partial(Table)
    return make(
        features=design.matrix,
        rows=rows,
        rule=fit.rule,
        replay=options.order != "random",
        max_award=top,
        noise_std=noise_std,
        costs=table_costs,
        unit=unit,
        digest=digest,
        feature_names=tuple(design.names),
        group_names=tuple(groups),
        summary=Summary({key: text for key, text in summary.items() if text}),
        warnings=warnings,
        dropped_rows=sheet.dropped,
        is_log=options.scale == "log",
        median_award=median_award,
    )


def _on_scale(units: Any, options: Options) -> Any:
    return np.log1p(units) if options.scale == "log" else units


def _later(options: Options, unit: float) -> list[Any]:
    """What the rows do not show of the options that came later. A table without them keeps its released digest."""
    costs = options.court_cost and [end / unit for end in options.court_cost]
    return [options.periods, costs] if options.periods or costs else []


def _costs(rows: Any, options: Options, unit: float) -> Costs | None:
    if options.court_cost:
        low, high = (end / unit for end in options.court_cost)
        return Fixed(low) if low == high else Uniform(low, high)
    return CostColumn(rows["cost"], np.ones(len(rows))) if options.cost else None


def _fit_apart(fit: Fit, options: Options, source: str) -> PeriodFit | None:
    if options.periods is None or options.periods == 1:
        return None
    count, features = fit.features.shape
    most = count // (2 * (features + 1))  # With fewer rows, a period's rule would only copy its awards.
    if options.periods > most:
        raise ValueError(
            f"periods={options.periods} is too many: {source} has {count:,} cases, which with {features} features "
            f"allow {max(most, 1)}. Use fewer periods, or name fewer features"
        )
    return fit_periods(fit.features, fit.awards, options.periods)


def _apply_cap(awards: Floats, cap: float | None) -> tuple[Floats, str]:
    if cap is None:
        share = f"the top 1% make {_top_share(awards):.0%} of their variance"
        return awards, f"awards are as recorded, and {share} (see the option cap)"
    ceiling = float(np.quantile(awards, cap))
    return np.minimum(
        awards, ceiling
    ), f"{(awards > ceiling).sum():,} awards capped at {ceiling:,.6g}, the {cap:g} quantile"


def _days(dates: Cells) -> Floats:
    return dates.numbers() if dates.kind == "number" else dates.days()


def _all_features(used: list[Encoded]) -> Features:
    return [feature for each in used for feature in each.features]


def _design(sheet: Sheet, used: list[Encoded], skipped: list[str], may_leave_out: bool) -> _Design:
    """A fit needs more rows than coefficients. Of the columns that nobody named, the widest give way until it has."""
    count = len(sheet.rows)
    features = _all_features(used)
    matrix, kept = into_unit_ball(features, count)
    if count <= len(kept) + 1:
        if not may_leave_out:
            raise ValueError(f"{sheet.source} has {count} usable rows, too few to fit {len(kept)} features. Name fewer")
        widest = max(reversed(used), key=lambda each: len(each.features))
        skipped = [*skipped, f"{widest.name} makes more features than {count} rows can fit"]
        return _design(sheet, [each for each in used if each is not widest], skipped, may_leave_out)
    columns = [each.name for each in used for _ in each.features]
    if redundant := [name for k, (name, _) in enumerate(features) if k not in kept]:
        skipped = [*skipped, f"{first_few(redundant, 20)}: constant or redundant"]
    return _Design(matrix, [features[k][0] for k in kept], [columns[k] for k in kept], used, skipped)


def _digest(rows: Any, features: Features, options: list[Any]) -> str:
    """Identify a table by what was read and the options. Fitted numbers would differ in rounding between machines."""
    digest = hashlib.sha256(repr(options).encode())
    for array in (rows, *(np.ascontiguousarray(values, float) for _, values in features)):
        digest.update(array.view(np.uint8).data)
    return digest.hexdigest()[:32]


def _top_share(awards: Floats) -> float:
    squares = (awards - awards.mean()) ** 2
    return float(squares[awards > np.quantile(awards, 0.99)].sum() / (squares.sum() or 1))


def _unit(awards: Floats, options: Options) -> tuple[float, str]:
    if options.unit is None and options.scale == "log" and awards.max() > 0:
        return float(np.median(awards[awards > 0])), "the median positive award"
    statistic = options.unit or "mean"
    if not isinstance(statistic, str):
        return float(statistic), "as given"
    unit = float(getattr(np, statistic)(awards))
    if not unit > 0:
        raise ValueError(
            f"the {statistic} of {options.award!r} is {unit:g}, which cannot be a unit. Set the option unit"
        )
    return unit, f"the awards' {statistic}"


def _groups(cells: Cells, rows: Any) -> list[str]:
    levels, labels = cells.labels()
    if len(labels) > MAX_GROUPS:
        raise ValueError(f"the group column {cells.name!r} has {len(labels):,} values, and the limit is {MAX_GROUPS}")
    rows["group"] = levels
    return labels
