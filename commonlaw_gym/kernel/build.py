"""Lays out the kernel's arrays for given settings."""

import numpy as np

from commonlaw_gym.common.arrays import Floats, Integers
from commonlaw_gym.common.memory import require_memory
from commonlaw_gym.components import cases, costs
from commonlaw_gym.kernel import state
from commonlaw_gym.settings import Settings


def build_world(settings: Settings, slots: int) -> state.World:
    p = settings.n_features + 1
    constrained = slots if settings.learner == "norm-constrained" else 0
    size = 8 * p * p * (2 * slots + constrained) + slots * (48 * p + 512)
    require_memory(f"num_envs={slots:,} with n_features={settings.n_features}", size)

    rules = np.zeros(1, state.RULES)
    for name in ("horizon", "n_features", "max_award", "noise_std", "subsidy_weight", "compulsion_penalty"):
        rules[name] = getattr(settings, name)
    rules["mechanism"] = {"both": state.BOTH, "compel": state.COMPEL, "subsidy": state.SUBSIDY}[settings.mechanism]
    rules["observe_cost"], rules["observe_horizon"] = settings.observe_cost, settings.observe_horizon
    rules["cost_correlation"], rules["cost_scale"] = settings.cost_correlation, settings.cost_scale
    rules["uniform_bound"] = settings.error_bound == "uniform"

    def floats(*shape: int) -> Floats:
        return np.zeros((*shape, slots))

    def integers() -> Integers:
        return np.zeros(slots, np.int64)

    def keys() -> state.Keys:
        return np.zeros(slots, np.uint64)

    return state.World(
        rules=rules,
        actions=floats(2 if settings.mechanism == "both" else 1),
        docket=state.Docket(*_encode_costs(settings.costs, rules), *_encode_cases(settings.cases, rules)),
        episode=state.Episode(
            keys(), floats(p), integers(), integers(), integers(), floats(), floats(), np.zeros((slots, 2))
        ),
        case=state.Case(keys(), floats(p) + 1, floats(), floats(), floats(), floats(), integers(), integers()),
        law=state.Law(
            coefficients=floats(p),
            # With a power of two between its entries, one slot's matrix would fall in a single set of the cache.
            root=np.zeros((p, p, slots + 8 * (slots % 64 == 0))),
            rank=integers(),
            least_squares=np.zeros((slots, p)),
            basis=np.zeros((slots, p, p)),
        ),
        constraint=state.Constraint(np.zeros((slots, p, p)), np.zeros((slots, p))) if constrained else None,
        scratch=state.Scratch(keys(), integers(), floats(), np.zeros((p + 2, p))),
    )


def _encode_costs(source: costs.Costs, rules: state.Records) -> tuple[Floats, Floats]:
    rules["min_cost"], rules["max_cost"] = source.low, source.high
    values = cdf = np.zeros(0)
    if isinstance(source, costs.CostColumn):
        rules["cost_kind"] = state.COLUMN
    elif isinstance(source, costs.PluginCosts):
        rules["cost_kind"] = state.PLUGIN_COSTS
    elif isinstance(source, costs.CostSequence):
        rules["cost_kind"], values = state.SEQUENCE, source.values
    elif isinstance(source, costs.Empirical):
        rules["cost_kind"], values, cdf = state.DISCRETE, source.atoms, source.cdf
    elif isinstance(source, costs.Lognormal):
        rules["cost_kind"], rules["median_cost"], rules["log_cost_std"] = (state.LOGNORMAL, source.median, source.sigma)
    else:
        rules["cost_kind"] = state.UNIFORM
    return values, cdf


def _encode_cases(source: cases.Cases, rules: state.Records) -> tuple[Floats, state.Records]:
    if isinstance(source, cases.Table):
        rules["case_kind"] = state.REPLAYED_ROWS if source.replay else state.SAMPLED_ROWS
        return source.features, source.rows
    if isinstance(source, cases.RareGroup | cases.Shift):
        rules["case_kind"], rules["group_share"] = state.TWO_GROUPS, source.share
    else:
        rules["case_kind"] = state.PLUGIN_CASES if isinstance(source, cases.PluginCases) else state.BALL
    if isinstance(source, cases.Shift):
        rules["earliest_onset"], rules["latest_onset"] = source.earliest, source.latest
    return np.zeros((0, 0)), np.zeros(0, cases.TABLE_ROW)
