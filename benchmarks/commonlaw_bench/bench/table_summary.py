"""What was done to a user's table, with what depends on the other settings too."""

from commonlaw_gym import Settings
from commonlaw_gym.common.notices import Notice, Spelling, as_keywords
from commonlaw_gym.components.cases import Table
from commonlaw_gym.components.costs import CostColumn
from commonlaw_gym.tables.options import assumed_costs

# These entries follow the others. The long lists of rows come last.
_ORDER = {"warning": 1, "advice": 2, "negative": 3, "dropped": 3}


def describe_table(
    settings: Settings, horizon: int | None = None, spelling: Spelling = as_keywords, quotes_cells: bool = False
) -> dict[str, str]:
    """Unless it ``quotes_cells``, it is fit for a file."""
    table = settings.cases
    if not isinstance(table, Table):
        return {}
    horizon = horizon or settings.horizon
    summary = {**table.summary, "costs": _costs(settings, table)}
    if table.replay and horizon > len(table.rows):
        summary["replay"] = f"starts over after row {len(table.rows):,}, since the horizon is longer"
    summary |= {key: each.worded(spelling, quotes_cells) for key, each in notices_of(settings, table, horizon).items()}
    return dict(sorted(summary.items(), key=lambda entry: _ORDER.get(entry[0].split()[0], 0)))


def notices_of(settings: Settings, table: Table, horizon: int) -> dict[str, Notice]:
    notices = dict(table.notices)
    if not table.costs:
        costs = settings.costs
        notices["advice on costs"] = assumed_costs(table.unit * costs.low, table.unit * costs.high, table.median_award)
    if horizon <= table.edges[-2]:
        fact = f"{horizon:,} cases end before the last period begins"
        notices["advice on periods"] = Notice(fact, "To replay them all, use {}", ({"horizon": len(table.rows)},))
    return notices


def _costs(settings: Settings, table: Table) -> str:
    costs = settings.costs
    if isinstance(costs, CostColumn):
        source = "from the cost column"
    else:
        source = f"{costs.kind}, from {'the option court_cost' if table.costs else 'the setting `costs`'}"
    if settings.cost_scale != 1:
        source += f", times cost_scale={settings.cost_scale:g}"
    return f"{costs.low:.4g} to {costs.high:.4g} units, mean {costs.mean:.4g}; {source}"
