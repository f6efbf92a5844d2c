"""From a sheet to the table that the kernel replays: read it, fit it, and sum up what was done."""

import hashlib
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from commonlaw_gym.common import checks as check
from commonlaw_gym.components.cases import Table
from commonlaw_gym.components.costs import CostColumn, Costs, Fixed, Uniform
from commonlaw_gym.tables.model import Model
from commonlaw_gym.tables.model_warnings import model_warnings
from commonlaw_gym.tables.options import Options
from commonlaw_gym.tables.reading import Reading, all_features, read
from commonlaw_gym.tables.sheet import Sheet
from commonlaw_gym.tables.summary import notices_about, summarise


@threadpool_limits.wrap(1)  # Sums then have one order, whatever the number of cores.
def prepare(sheet: Sheet, options: Options) -> Table:
    reading = read(sheet, options)
    model = _fit(reading, options)
    scale = reading.scale
    given_top = options.max_award and float(scale.awards_of(options.max_award))
    top = given_top or model.whole.max_award()
    top = check.number(f"the largest award, in units of {scale.unit:g},", top, check.SMALLEST_AMOUNT)
    warnings = [*sheet.warnings, *model_warnings(reading, model)]
    notices = notices_about(reading, model, warnings, options)
    digest = _digest(reading, options, given_top)
    reading.rows["true_award"] = np.clip(model.fitted, 0, top)
    return Table(
        edges=model.edges,
        rules=model.rules,
        features=reading.design.matrix,
        rows=reading.rows,
        rule=model.whole.rule,
        replay=options.order != "random",
        max_award=top,
        noise_std=model.noise_std,
        costs=_costs(reading, options),
        unit=scale.unit,
        digest=digest,
        group_names=tuple(reading.groups),
        summary=summarise(reading, model, top, notices, options),
        warnings=tuple(map(str, warnings)),
        notices=notices,
        dropped_rows=sheet.dropped,
        is_log=scale.is_log,
        median_award=scale.median,
        sources=tuple(reading.design.sources),
        held_out_r_squared=model.held_out_r_squared,
    )


def _fit(reading: Reading, options: Options) -> Model:
    periods = options.periods or 1
    count, features = reading.design.matrix.shape
    most = max(count // (2 * (features + 1)), 1)  # With fewer rows, a period's rule would only copy its awards.
    if periods > most:
        raise ValueError(
            f"periods={periods} is too many: {reading.sheet.source} has {count:,} cases, which with {features} "
            f"features allow {most}. Use fewer periods, or name fewer features"
        )
    return Model(reading.design.matrix, reading.rows["ruling"], periods)


def _costs(reading: Reading, options: Options) -> Costs | None:
    if options.court_cost:
        low, high = (end / reading.scale.unit for end in options.court_cost)
        return Fixed(low) if low == high else Uniform(low, high)
    return CostColumn(reading.rows["cost"], np.ones(len(reading.rows))) if options.cost else None


def _digest(reading: Reading, options: Options, given_top: float | None) -> str:
    """Identify a table by what was read and the options. Fitted numbers would differ in rounding between machines."""
    known_by: list[Any] = [options.order == "random", given_top, reading.groups]
    costs = options.court_cost and [end / reading.scale.unit for end in options.court_cost]
    if options.periods or costs:  # These options came later. A table without them keeps its released digest.
        known_by += [options.periods, costs]
    digest = hashlib.sha256(repr(known_by).encode())
    digest.update(reading.rows.view(np.uint8).data)
    for _, values in all_features(reading.design.used):
        digest.update(np.ascontiguousarray(values, float).view(np.uint8).data)
    return digest.hexdigest()[:32]
