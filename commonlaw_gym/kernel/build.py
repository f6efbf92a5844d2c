"""Lays out the kernel's arrays for given settings."""

import numpy as np

from commonlaw_gym import scope
from commonlaw_gym.common.arrays import Floats, Integers, Records, record
from commonlaw_gym.common.checks import choice
from commonlaw_gym.common.memory import require_memory
from commonlaw_gym.components import cases, costs
from commonlaw_gym.kernel import state
from commonlaw_gym.settings import Settings
from commonlaw_gym.spaces import column_record

_MECHANISMS = {"both": state.BOTH, "compel": state.COMPEL, "subsidy": state.SUBSIDY}
_COST_KINDS = {
    "uniform": state.UNIFORM,
    "fixed": state.UNIFORM,
    "discrete": state.DISCRETE,
    "lognormal": state.LOGNORMAL,
    "sequence": state.SEQUENCE,
    "column": state.COLUMN,
    "plug-in": state.PLUGIN_COSTS,
}
_CASE_KINDS = {
    "ball": state.BALL,
    "rare-group": state.TWO_GROUPS,
    "shift": state.TWO_GROUPS,
    "areas": state.AREAS,
    "table": state.SAMPLED_ROWS,
    "plug-in": state.PLUGIN_CASES,
}


def build_world(settings: Settings, slots: int) -> state.World:
    p = settings.n_features + 1
    constrained = slots if settings.learner == "norm-constrained" else 0
    fitted = 1 if isinstance(settings.cases, cases.Areas) else p  # Areas do not use the one law.
    size = 8 * fitted * fitted * (2 * slots + constrained) + slots * (96 * p + 512)
    require_memory(f"num_envs={slots:,} with n_features={settings.n_features}", size)

    rules = np.zeros(1, state.RULES)
    for name, value in settings.keywords().items():
        if name in (state.RULES.names or ()) and isinstance(value, int | float):
            rules[name] = value
    rules["mechanism"] = _MECHANISMS[settings.mechanism]
    rules["uniform_bound"] = settings.error_bound == "uniform"

    def floats(*shape: int) -> Floats:
        return np.zeros((*shape, slots))

    def integers() -> Integers:
        return np.zeros(slots, np.int64)

    def keys() -> state.Keys:
        return np.zeros(slots, np.uint64)

    return state.World(
        rules=rules,
        columns=column_record(settings),
        actions=floats(2 if settings.mechanism == "both" else 1),
        docket=state.Docket(*_encode_costs(settings.costs, rules), *_encode_cases(settings.cases, rules)),
        episode=state.Episode(
            keys(), floats(p), integers(), integers(), integers(), floats(), floats(), np.zeros((slots, 2))
        ),
        case=state.Case(keys(), floats(p) + 1, floats(), floats(), floats(), floats(), integers(), integers()),
        law=state.Law(
            coefficients=floats(fitted),
            # With a power of two between its entries, one slot's matrix would fall in a single set of the cache.
            root=np.zeros((fitted, fitted, slots + 8 if slots % 64 == 0 else slots)),
            rank=integers(),
            least_squares=np.zeros((slots, fitted)),
            basis=np.zeros((slots, fitted, fitted)),
        ),
        constraint=state.Constraint(np.zeros((slots, p, p)), np.zeros((slots, p))) if constrained else None,
        extensions=_extensions(settings, slots),
        areas=_area_laws(settings, slots),
        scratch=state.Scratch(keys(), integers(), floats(), np.zeros((p + 2, p))),
    )


def _extensions(settings: Settings, slots: int) -> state.Extensions | None:
    lifetime, half_life, budget = settings.rule_lifetime, settings.precedent_half_life, settings.subsidy_budget
    if lifetime is None and half_life is None and budget is None:
        return None
    rates = record(
        chance_of_change=0.0 if lifetime is None else 1 / lifetime,
        growth=1.0 if half_life is None else 2 ** (0.5 / half_life),
        budget=np.inf if budget is None else budget,
    )
    return state.Extensions(rates, np.ones(slots), np.zeros(slots), np.zeros(slots))


def _area_laws(settings: Settings, slots: int) -> state.AreaLaws | None:
    if not isinstance(areas := settings.cases, cases.Areas):
        return None
    scope.AREAS.require(settings, "the env has no areas of law with these settings")
    shape = (len(areas.stakes), slots)
    return state.AreaLaws(
        stakes=areas.stakes.copy(),
        follows_law=areas.true_flags(),
        cdf=areas.shares.cumsum()[:-1],
        true_awards=np.zeros(shape),
        laws=np.zeros(shape),
        settlements=np.zeros(shape),
        ruling_sums=np.zeros(shape),
        precedents=np.zeros(shape, np.int64),
        observed_precedents=np.zeros(shape),
    )


def _code_of(what: str, source: costs.Costs | cases.Cases, codes: dict[str, int]) -> int:
    """A subclass does not inherit its kind, since the kernel would draw as for the parent."""
    kind = vars(type(source)).get("kind", type(source).__name__)
    return codes[choice(f"the kind of {what} that the kernel draws", kind, codes)]


def _encode_costs(source: costs.Costs, rules: Records) -> tuple[Floats, Floats]:
    """Fill in the rules, and return the docket's values and their distribution function."""
    rules["cost_kind"] = kind = _code_of("costs", source, _COST_KINDS)
    rules["min_cost"] = source.low
    rules["max_cost"] = source.high
    if isinstance(source, costs.Lognormal):
        rules["median_cost"] = source.median
        rules["log_cost_std"] = source.sigma
    if isinstance(source, costs.CostSequence):
        return source.values, np.zeros(0)
    if isinstance(source, costs.Empirical) and kind == state.DISCRETE:
        return source.atoms, source.cdf[1:-1]
    return np.zeros(0), np.zeros(0)


def _encode_cases(source: cases.Cases, rules: Records) -> tuple[Floats, Records]:
    """Fill in the rules, and return a table's features and rows."""
    rules["case_kind"] = _code_of("cases", source, _CASE_KINDS)
    if isinstance(source, cases.Table):
        rules["periods"] = source.periods
        if source.replay:
            rules["case_kind"] = state.REPLAYED_ROWS
        return source.features, source.rows
    if isinstance(source, cases.RareGroup | cases.Shift):
        rules["group_share"] = source.share
    if isinstance(source, cases.Shift):
        rules["earliest_onset"] = source.earliest
        rules["latest_onset"] = source.latest
    return np.zeros((0, 0)), np.zeros(0, cases.TABLE_ROW)
