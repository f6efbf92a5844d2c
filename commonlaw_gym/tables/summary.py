"""What was done to a table, in words. People send these on, so they hold no cell of a column that was not named."""

from commonlaw_gym.common.checks import rounded
from commonlaw_gym.common.notices import Notice
from commonlaw_gym.components.cases import Summary
from commonlaw_gym.components.costs import Uniform
from commonlaw_gym.tables.advice import advise
from commonlaw_gym.tables.model import Model
from commonlaw_gym.tables.options import Options, assumed_costs
from commonlaw_gym.tables.reading import Reading
from commonlaw_gym.tables.sheet import first_few, row_list


def notices_about(reading: Reading, model: Model, warnings: list[Notice], options: Options) -> dict[str, Notice]:
    notices = {
        **reading.sheet.about_money,
        **{f"warning {k}": warning for k, warning in enumerate(warnings, 1)},
        **{f"advice {k}": advice for k, advice in enumerate(advise(reading, model, options), 1)},
    }
    if not (options.cost or options.court_cost):
        scale = reading.scale
        usual = Uniform()
        notices["advice on costs"] = assumed_costs(scale.unit * usual.low, scale.unit * usual.high, scale.median)
    return notices


def summarise(reading: Reading, model: Model, top: float, notices: dict[str, Notice], options: Options) -> Summary:
    """``top`` is α. The notices are in Python's words, and may quote cells, so a file words them afresh."""
    entries = {
        **_about_the_reading(reading, options),
        **_about_the_model(reading, model, top),
        **{key: str(notice) for key, notice in notices.items()},
        "dropped": reading.sheet.describe_dropped(),
    }
    return Summary({key: text for key, text in entries.items() if text})


def _median(reading: Reading) -> str:
    money = reading.money
    if not (money > 0).any():
        return ""
    median = rounded(reading.scale.median, 6)
    if (money > 0).all():
        return median
    zeros = f"{(money == 0).sum():,} of {len(money):,} awards are 0"
    return f"{median}, which is that of the {(money > 0).sum():,} positive awards; {zeros}"


def _about_the_reading(reading: Reading, options: Options) -> dict[str, str]:
    sheet = reading.sheet
    scale = reading.scale
    design = reading.design
    negative = reading.negative
    how_drawn = "sampled at random" if options.order == "random" else f"replayed in {options.order} order"
    sources = ", ".join(f"{each.name} ({each.how})" for each in design.used)
    logarithm = f"an award is {scale.log_factor:.4g}·log(1 + money/unit), and costs are in units"
    return {
        "table": sheet.source,
        "read as": "; ".join(sheet.notes),
        "rows": f"{len(reading.rows):,} used, {how_drawn}",
        "columns": ", ".join(f"{role} {sheet.names[j]}" for role, j in reading.roles.items() if role != "group"),
        "features": f"{len(design.sources)}, from {sources}" if sources else "0",
        "left out": "; ".join(design.left_out),
        "grouped by": sheet.names[reading.roles["group"]] if options.group else "",
        "groups": first_few(reading.groups, 12),
        "median award": _median(reading),
        "unit": f"{rounded(scale.unit, 6)} of the table's money ({reading.unit_name})",
        "scale": logarithm if scale.is_log else "",
        "negative awards": f"{len(negative):,}, used as recorded ({row_list(negative)})" if negative else "",
        "tails": f"{reading.tails}; the largest is {reading.money.max() / scale.unit:.4g} units",
    }


def _about_the_model(reading: Reading, model: Model, top: float) -> dict[str, str]:
    measure = "on the log scale" if reading.scale.is_log else "units"
    clipped = ((model.fitted < 0) | (model.fitted > top)).sum()
    periods = f"{model.periods}, of about {model.edges[1]:,} cases, each with its own rule"
    return {
        "periods": periods if model.periods > 1 else "",
        "α": f"{top:.4g} {measure}",
        "σ": f"{model.noise_std:.4g} {measure}",
        "fit": f"R² = {model.r_squared:.3f}; cross-validated R² = {model.held_out_r_squared:.3f}; "
        f"{clipped:,} fitted awards clipped to [0, α]",
    }
