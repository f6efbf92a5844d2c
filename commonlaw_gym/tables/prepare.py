"""From a sheet to the table that the kernel replays: rows, money, features and the true rule."""

import hashlib
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from commonlaw_gym.common import checks as check
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.components.cases import MAX_FEATURES, TABLE_ROW, Table
from commonlaw_gym.components.costs import CostColumn
from commonlaw_gym.tables.cells import Cells, is_text
from commonlaw_gym.tables.features import Features, Unusable, encode, into_unit_ball
from commonlaw_gym.tables.options import MAX_CELLS, MAX_GROUPS, Options, require_size
from commonlaw_gym.tables.sheet import Sheet, fold, listed

_TOTALS = {"total", "totals", "grandtotal", "sum", "summe", "gesamt", "average", "mean"}


@threadpool_limits.wrap(1)  # Sums then have one order, whatever the number of cores.
def prepare(sheet: Sheet, options: Options) -> Table:
    roles = {role: sheet.find(name) for role in ("award", "cost", "group", "date") if (name := getattr(options, role))}
    if roles["award"] == roles.get("cost"):
        raise ValueError(f"the award and the cost must be different columns, got {options.award!r} for both")
    _drop_non_cases(sheet, options, roles)
    cells = _cells(sheet, options)
    count = len(sheet.columns[0])
    if count < 3:
        raise ValueError(f"{sheet.source} has {count} usable rows, and needs at least 3. {'; '.join(sheet.dropped)}")

    rows = np.zeros(count, TABLE_ROW)
    awards, costs = (cells[roles["award"]].numbers(), cells[roles["cost"]].numbers() if options.cost else rows["cost"])
    if options.cost:
        cells[roles["cost"]].refuse(costs < 0, "is negative, and a cost must be at least 0")
    tails = (
        f"awards are as recorded, and the top 1% make {_top_share(awards):.0%} of their variance (see the option cap)"
    )
    if options.cap is not None:
        ceiling = float(np.quantile(awards, options.cap))
        tails = f"{(awards > ceiling).sum():,} awards capped at {ceiling:,.6g}, the {options.cap:g} quantile"
        awards = np.minimum(awards, ceiling)
    unit, unit_name = _unit(awards, options)
    rows["ruling"], rows["cost"] = awards / unit, costs / unit
    groups = _groups(cells[roles["group"]], rows) if options.group else []

    features, used, skipped = _features(sheet, cells, options, roles)
    days = cells[roles["date"]] if options.date else None
    if days:
        order = np.argsort(days.numbers() if days.kind == "number" else days.days(), kind="stable")
        rows, features = rows[order], [(name, values[order]) for name, values in features]
    del cells, days
    digest = _digest(
        rows, features, [options.order == "random", options.max_award and options.max_award / unit, groups]
    )
    matrix, names, redundant = into_unit_ball(features, count)
    if count <= len(names) + 1:
        raise ValueError(
            f"{sheet.source} has {count} usable rows, too few to fit {len(names)} features. Name fewer features"
        )

    rule, fitted = _least_squares(matrix, rows["ruling"])
    residual = float(((rows["ruling"] - fitted) ** 2).sum())
    noise, spread = (residual / (count - len(rule))) ** 0.5, float(rows["ruling"].var()) * count
    top = options.max_award / unit if options.max_award else float(max(np.quantile(rows["ruling"], 0.99), fitted.max()))
    check.number(f"the largest award, in units of {unit:g},", top, check.SMALLEST_AMOUNT)
    rows["true_award"] = np.clip(fitted, 0, top)
    clipped = (rows["true_award"] != fitted).sum()

    summary = {
        "table": sheet.source,
        "read as": "; ".join(sheet.notes),
        "rows": f"{count:,} used, "
        + ("sampled at random" if options.order == "random" else f"replayed in {options.order} order"),
        "dropped": "; ".join(sheet.dropped),
        "columns": ", ".join(f"{role} {sheet.names[j]}" for role, j in roles.items()),
        "features": f"{len(names)}" + f", from {', '.join(used)}" * bool(used),
        "left out": "; ".join([*skipped, *([f"{listed(redundant, 20)}: constant or redundant"] if redundant else [])]),
        "groups": listed(groups, 12),
        "unit": f"{unit:,.6g} of the table's money ({unit_name})",
        "tails": f"{tails}; the largest is {rows['ruling'].max():.4g} units",
        "α": f"{top:.4g} units",
        "σ": f"{noise:.4g} units",
        "fit": f"R² = {1 - residual / spread if spread else 1:.3f}; {clipped:,} fitted awards clipped to [0, α]",
    }
    return Table(
        features=matrix,
        rows=rows,
        rule=rule,
        replay=options.order != "random",
        max_award=top,
        noise_std=noise,
        costs=CostColumn(rows["cost"], np.ones(count)) if options.cost else None,
        unit=unit,
        digest=digest,
        feature_names=tuple(names),
        group_names=tuple(groups),
        summary={key: text for key, text in summary.items() if text},
    )


def _digest(rows: Any, features: Features, options: list[Any]) -> str:
    """Identify a table by what was read and the options. Fitted numbers would differ in rounding between machines."""
    digest = hashlib.sha256(repr(options).encode())
    for array in (rows, *(np.ascontiguousarray(values, float) for _, values in features)):
        digest.update(array.view(np.uint8).data)
    return digest.hexdigest()[:32]


def _cells(sheet: Sheet, options: Options) -> list[Cells]:
    cells: list[Cells] = []
    cells.extend(Cells(sheet, j, options, cells) for j in range(len(sheet.names)))
    return cells


def _drop_non_cases(sheet: Sheet, options: Options, roles: dict[str, int]) -> None:
    empty = [
        (column.str.strip() == "" if is_text(column) else column.isna()).to_numpy(bool) for column in sheet.columns
    ]
    sheet.drop(np.logical_and.reduce(empty), None)
    award = sheet.columns[roles["award"]]
    if is_text(award):
        sheet.drop((award.str.strip() == sheet.names[roles["award"]]).to_numpy(bool), "repeating the header")
    for column in filter(is_text, sheet.columns):
        if len(column) and fold(column.iloc[-1]).rstrip(":") in _TOTALS and (column == column.iloc[-1]).sum() == 1:
            sheet.drop(np.arange(len(column)) == len(column) - 1, f"labelled {column.iloc[-1].strip()!r}")
            break
    for role in ("award", "cost", "date"):
        if role in roles:
            sheet.drop(Cells(sheet, roles[role], options, []).blanks(), f"with no {role}")


def _top_share(awards: Floats) -> float:
    squares = (awards - awards.mean()) ** 2
    return float(squares[awards > np.quantile(awards, 0.99)].sum() / (squares.sum() or 1))


def _unit(awards: Floats, options: Options) -> tuple[float, str]:
    if not isinstance(options.unit, str):
        return float(options.unit), "as given"
    unit = float(getattr(np, options.unit)(awards))
    if not unit > 0:
        raise ValueError(
            f"the {options.unit} of {options.award!r} is {unit:g}, which cannot be a unit. Set the option unit"
        )
    return unit, f"the awards' {options.unit}"


def _groups(cells: Cells, rows: Any) -> list[str]:
    levels, labels = cells.labels()
    if len(labels) > MAX_GROUPS:
        raise ValueError(f"the group column {cells.name!r} has {len(labels):,} values, and the limit is {MAX_GROUPS}")
    rows["group"] = levels
    return labels


def _features(
    sheet: Sheet, cells: list[Cells], options: Options, roles: dict[str, int]
) -> tuple[Features, list[str], list[str]]:
    """Encode the named columns, or else every usable one. Also return what was used and what was skipped."""
    categorical, chosen = set(map(sheet.find, options.categorical)), options.features is not None
    others = [j for j in range(len(cells)) if j not in (roles["award"], roles.get("cost"))]
    features: Features = []
    used, skipped = [], []
    for j in dict.fromkeys(map(sheet.find, options.features)) if options.features is not None else others:
        name = sheet.names[j] or f"column {j + 1}"
        if j == roles["award"]:
            raise ValueError(f"{name!r} is the award, so it cannot be a feature too")
        try:
            encoded, how = encode(cells[j], j in categorical, chosen)
        except Unusable as reason:
            if chosen:
                raise ValueError(
                    f"{sheet.source}: the column {name!r} {reason}. Leave it out of the features"
                ) from None
            if sheet.names[j] or not cells[j].blanks().all():
                skipped.append(f"{name} {reason}")
            continue
        features += encoded
        used.append(f"{name} ({how})")
        require_size(sheet.source, len(features), MAX_FEATURES, "or more features once encoded")
        require_size(sheet.source, len(features) * len(sheet.columns[j]), MAX_CELLS, "or more rows times features")
    return features, used, skipped


def _least_squares(centred: Floats, awards: Floats) -> tuple[Floats, Floats]:
    """The normal equations need no second copy of the table. One round of refinement restores their accuracy."""
    gram, mean = centred.T @ centred, awards.mean()
    slopes = np.zeros(len(gram))
    for _ in range(2):
        slopes += np.linalg.solve(gram, centred.T @ (awards - mean - centred @ slopes))
    return np.append(slopes, mean), mean + centred @ slopes
