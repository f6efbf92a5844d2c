"""The env's settings. The fields of :class:`SettingValues` are the one table of them, and the rest follows from it.

A new setting needs a field here, and its dynamics in the kernel. Every bound, estimator, wrapper and agent then
declines it, until its ``Scope`` says that it holds there.
"""

import inspect
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

from commonlaw_gym.common import checks as check
from commonlaw_gym.components.cases import IGNORING_LAW, MAX_FEATURES, Areas, Ball, Cases, PluginCases, RareGroup, Shift
from commonlaw_gym.components.costs import Costs, CostSequence, Fixed, Lognormal, PluginCosts, Uniform, discrete
from commonlaw_gym.components.plugins import KIND as PLUG_IN
from commonlaw_gym.components.plugins import CheckedLearner
from commonlaw_gym.tables import load_example, load_table

MAX_HORIZON = 10**7
MECHANISMS = ("both", "compel", "subsidy")
ERROR_BOUNDS = ("per-case", "uniform")

# The kinds of cases that the env draws by itself, those of areas of law, and the kinds of costs that it draws
# independently for each case.
GENERATED_CASES = ("ball", "rare-group", "shift")
AREAS_OF_LAW = ("areas", IGNORING_LAW)
IID_COSTS = ("uniform", "fixed", "discrete", "lognormal")

T = TypeVar("T")
S = TypeVar("S", bound="SettingValues")

CASE_KINDS: dict[str, Callable[..., Cases]] = {
    "ball": Ball,
    "rare-group": RareGroup,
    "shift": Shift,
    "areas": Areas,
    "table": load_table,
    "example": load_example,
}
COST_KINDS: dict[str, Callable[..., Costs]] = {
    "uniform": Uniform,
    "fixed": Fixed,
    "discrete": discrete,
    "lognormal": Lognormal,
    "sequence": CostSequence,
}


def _parse_cases(name: str, spec: Any) -> Cases:
    if isinstance(spec, Mapping | str):
        return _build(name, spec, CASE_KINDS)
    return spec if isinstance(spec, Cases) else PluginCases(spec)


def _parse_costs(name: str, spec: Any) -> Costs:
    if isinstance(spec, Mapping | str):
        spec = _build(name, spec, COST_KINDS)
    distribution = spec if isinstance(spec, Costs) else PluginCosts(spec)
    check.number("the largest of the costs", distribution.high, check.SMALLEST_AMOUNT)
    return distribution


def _parse_learner(name: str, spec: Any) -> str | CheckedLearner:
    if isinstance(spec, str):
        return check.choice(name, spec, ("least-squares", "norm-constrained"))
    return spec if isinstance(spec, CheckedLearner) else CheckedLearner(spec)


def _build(setting: str, spec: Any, kinds: Mapping[str, Callable[..., T]]) -> T:
    """Call the maker that ``spec["kind"]`` names with the other entries. A bare name is a kind."""
    options = {"kind": spec} if isinstance(spec, str) else dict(spec)
    kind = check.choice(f"{setting}['kind']", options.pop("kind", None), kinds)
    parameters = inspect.signature(kinds[kind]).parameters
    required = [name for name, parameter in parameters.items() if parameter.default is parameter.empty]
    if all(parameter.kind is not parameter.VAR_KEYWORD for parameter in parameters.values()):
        check.keys(f"option of {kind} {setting}", options, parameters, required)
    return kinds[kind](**options)


def _optional_number(name: str, value: Any, low: float) -> float | None:
    return None if value is None else check.number(f"{name}, unless it is None,", value, low)


class Setting(NamedTuple):
    """One keyword of ``gym.make``."""

    default: Any
    check: Callable[[str, Any], Any]  # It takes the name and a user's value, and returns the value to keep.
    help: str
    neutral: Any  # the value, or the kind, at which the setting adds nothing to the simplest model
    is_later: bool  # Files of version 0.1.0 lack it.


def _setting(default: Any, parse: Callable[[str, Any], Any], text: str, neutral: Any = None) -> Any:
    """Unless another value is named, the default is neutral."""
    setting = Setting(default, parse, text, default if neutral is None else neutral, is_later=False)
    return field(metadata={"setting": setting})


def _later_setting(neutral: Any, parse: Callable[[str, Any], Any], text: str) -> Any:
    """Its default is neutral, and is left out of the identity. So older episodes and stored files stay as they are."""
    return field(default=neutral, metadata={"setting": Setting(neutral, parse, text, neutral, is_later=True)})


@dataclass(frozen=True, repr=False, kw_only=True)
class SettingValues:
    """The checked value of every setting. ``Settings`` adds what users call."""

    horizon: int = _setting(
        2000, partial(check.integer, low=1, high=MAX_HORIZON), "the number of cases in an episode, T"
    )
    n_features: int = _setting(
        2, partial(check.integer, low=0, high=MAX_FEATURES), "how many numbers describe a case, n", neutral=0
    )
    max_award: float = _setting(3.0, partial(check.number, low=check.SMALLEST_AMOUNT), "the largest award, α")
    noise_std: float = _setting(1.0, check.number, "how far a ruling strays from the true award, σ")
    costs: Costs = _setting(
        {"kind": "uniform", "low": 2, "high": 5},
        _parse_costs,
        f"what court costs: {', '.join(COST_KINDS)}, or a plug-in",
        neutral="uniform",
    )
    cases: Cases = _setting(
        {"kind": "ball"}, _parse_cases, f"where cases come from: {', '.join(CASE_KINDS)}, or a plug-in", neutral="ball"
    )
    learner: str | CheckedLearner = _setting(
        "least-squares", _parse_learner, "how the law is fitted: least-squares, norm-constrained, or a plug-in"
    )
    error_bound: str = _setting(
        "per-case", partial(check.choice, allowed=ERROR_BOUNDS), "per-case, or uniform for one bound on every case"
    )
    mechanism: str = _setting(
        "both", partial(check.choice, allowed=MECHANISMS), "what a policy may do: compel, subsidy or both"
    )
    observe_cost: bool = _setting(True, check.flag, "whether a policy sees each case's cost")
    subsidy_weight: float = _setting(0.0, check.number, "the share of a subsidy that counts as loss")
    compulsion_penalty: float = _setting(0.0, check.number, "the loss for each case compelled")
    cost_correlation: float = _later_setting(
        0.0, partial(check.number, low=-1, high=1), "how far a case's cost foretells its ruling, ρ"
    )
    observe_horizon: bool = _later_setting(True, check.flag, "whether a policy sees how many cases remain")
    cost_scale: float = _later_setting(1.0, partial(check.number, low=1e-6, high=1e6), "multiplies every cost")
    rule_lifetime: float | None = _later_setting(
        None, partial(_optional_number, low=1), "the mean number of cases until the true rule is drawn afresh"
    )
    precedent_half_life: float | None = _later_setting(
        None, partial(_optional_number, low=1), "the number of cases after which a ruling counts half"
    )
    subsidy_budget: float | None = _later_setting(
        None, partial(_optional_number, low=0), "the most that may be paid in subsidies in an episode"
    )
    observe_settlement: bool = _later_setting(True, check.flag, "whether a policy sees each case's settlement")
    unscaled_costs: Costs | None = None

    def __post_init__(self) -> None:
        """Refuse the combinations that make no sense."""
        if isinstance(self.cases, RareGroup | Shift):
            check.integer("n_features", self.n_features, 1, MAX_FEATURES)
        if self.cost_correlation and not (self.cases.kind in GENERATED_CASES and self.costs.kind in IID_COSTS):
            raise ValueError(
                f"cost_correlation={self.cost_correlation} needs generated cases, and costs of the kind uniform, "
                "fixed, discrete or lognormal. A table's cost column brings its own correlation"
            )
        if self.rule_lifetime is not None and self.cases.kind not in GENERATED_CASES:
            raise ValueError(
                f"rule_lifetime={self.rule_lifetime:g} needs generated cases, whose rule the env can draw afresh, "
                f"not the kind {self.cases.kind!r}. For a table's own changes, use its option periods"
            )
        if self.precedent_half_life is not None and self.learner != "least-squares":
            raise ValueError(
                f"precedent_half_life={self.precedent_half_life:g} needs learner='least-squares', which can weigh its "
                f"rulings, not {self.learner!r}"
            )
        if self.subsidy_budget is not None and self.mechanism == "compel":
            raise ValueError(
                f"subsidy_budget={self.subsidy_budget:g} needs mechanism='subsidy' or 'both'. Compulsion spends none"
            )
        if self.cases.kind == IGNORING_LAW and self.mechanism != "compel":
            raise ValueError(
                f"a false flag in cases['follows_law'] needs mechanism='compel', not {self.mechanism!r}. The model "
                "does not say when people who ignore the law would go to court unasked"
            )
        if not self.observe_horizon and isinstance(self.cases, Shift):
            raise ValueError(
                "observe_horizon=False cannot go with cases of the kind 'shift', whose start is a share of the "
                "horizon and would give it away. Use 'ball' or 'rare-group'"
            )

    def keywords(self) -> dict[str, Any]:
        """Return keywords that make an env with these settings, without reading any file again."""
        return {name: getattr(self, name) for name in SETTINGS} | {"costs": self.unscaled_costs or self.costs}


SETTINGS: dict[str, Setting] = {each.name: each.metadata["setting"] for each in fields(SettingValues) if each.metadata}
LATER_SETTINGS = {name: each.default for name, each in SETTINGS.items() if each.is_later}


def masked(settings: S, is_masked: bool = True) -> S:
    """The same settings, without showing which areas follow the law. The dynamics and the solvers still know."""
    if not isinstance(cases := settings.cases, Areas) or cases.kind != IGNORING_LAW:
        return settings
    return replace(settings, cases=cases.masked(is_masked))


def unmasked(settings: S) -> S:
    """Whatever tells envs apart, such as the key of a cache, must look behind the mask."""
    return masked(settings, is_masked=False)


def json_form(value: Any) -> Any:
    return value.describe() if hasattr(value, "describe") else value


def cache_key(*parts: Any) -> tuple[Any, ...]:
    """Tells settings' values apart within a process. A plug-in stands for itself, as no digest sees all it does."""
    return tuple(part if getattr(part, "kind", None) == PLUG_IN else json.dumps(json_form(part)) for part in parts)
