"""The env's settings, checked once and then frozen."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from commonlaw_gym.common import checks as check
from commonlaw_gym.components.cases import MAX_FEATURES, Ball, Cases, RareGroup, Shift, Table
from commonlaw_gym.components.costs import Costs, CostSequence, PluginCosts
from commonlaw_gym.components.plugins import CheckedLearner
from commonlaw_gym.settings.kinds import parse_cases, parse_costs, parse_learner
from commonlaw_gym.settings.offline_dockets import Court
from commonlaw_gym.settings.offline_loss import error_without_rulings, offline_loss

MAX_HORIZON = 10**7
_COST_SCALES = (1e-6, 1e6)

# Files of version 0.1.0 lack these. Their defaults leave every episode as it was.
LATER_SETTINGS: dict[str, Any] = {"cost_correlation": 0.0, "observe_horizon": True, "cost_scale": 1.0}

DEFAULTS: dict[str, Any] = {
    "horizon": 2000,
    "n_features": 2,
    "max_award": 3.0,
    "noise_std": 1.0,
    "costs": {"kind": "uniform", "low": 2, "high": 5},
    "cases": {"kind": "ball"},
    "learner": "least-squares",
    "error_bound": "per-case",
    "mechanism": "both",
    "observe_cost": True,
    "subsidy_weight": 0.0,
    "compulsion_penalty": 0.0,
    **LATER_SETTINGS,
}


@dataclass(frozen=True, repr=False)
class Settings:
    """What an agent may know about an env: ``env.unwrapped.settings``.

    In the paper's symbols ``horizon`` is T, ``n_features`` n, ``max_award`` α and ``noise_std`` σ.
    ``costs.low``, ``costs.high`` and ``costs.mean`` are c_min, c_max and c̄, with ``cost_scale`` applied.
    """

    horizon: int
    n_features: int
    max_award: float
    noise_std: float
    costs: Costs
    cases: Cases
    learner: str | CheckedLearner
    error_bound: str
    mechanism: str
    observe_cost: bool
    subsidy_weight: float
    compulsion_penalty: float
    cost_correlation: float = 0.0
    observe_horizon: bool = True
    cost_scale: float = 1.0
    unscaled_costs: Costs | None = None  # as given, if the scale is not 1

    def __post_init__(self) -> None:
        is_generated = isinstance(self.cases, Ball | RareGroup | Shift)
        if self.cost_correlation and (not is_generated or isinstance(self.costs, CostSequence | PluginCosts)):
            raise ValueError(
                f"cost_correlation={self.cost_correlation} needs generated cases, and costs of the kind uniform, "
                "fixed, discrete or lognormal. A table's cost column brings its own correlation"
            )
        if not self.observe_horizon and isinstance(self.cases, Shift):
            raise ValueError(
                "observe_horizon=False cannot go with cases of the kind 'shift', whose start is a share of the "
                "horizon and would give it away. Use 'ball' or 'rare-group'"
            )

    @classmethod
    def parse(cls, /, **given: Any) -> "Settings":
        """Check the keywords of ``gym.make`` and fill in the defaults."""
        _require_known(given)
        cases = parse_cases(given.get("cases", DEFAULTS["cases"]))
        fixed = cases.fixes()
        for name in fixed.keys() & given.keys():
            if given[name] != fixed[name]:
                raise ValueError(
                    f"{name}={check.brief(given[name])} cannot be used with these cases, which determine "
                    f"{name} themselves. Leave it out, and use an env id that does not set it"
                )
        value = {**DEFAULTS, **given, **fixed}
        fewest_features = int(isinstance(cases, RareGroup | Shift))
        costs, scale = parse_costs(value["costs"]), check.number("cost_scale", value["cost_scale"], *_COST_SCALES)
        return cls(
            horizon=check.integer("horizon", value["horizon"], 1, MAX_HORIZON),
            n_features=check.integer("n_features", value["n_features"], fewest_features, MAX_FEATURES),
            max_award=check.number("max_award", value["max_award"], check.SMALLEST_AMOUNT),
            noise_std=check.number("noise_std", value["noise_std"]),
            costs=_scaled(costs, scale),
            cases=cases,
            learner=parse_learner(value["learner"]),
            error_bound=check.choice("error_bound", value["error_bound"], ("per-case", "uniform")),
            mechanism=check.choice("mechanism", value["mechanism"], ("both", "compel", "subsidy")),
            observe_cost=check.flag("observe_cost", value["observe_cost"]),
            subsidy_weight=check.number("subsidy_weight", value["subsidy_weight"]),
            compulsion_penalty=check.number("compulsion_penalty", value["compulsion_penalty"]),
            cost_correlation=check.number("cost_correlation", value["cost_correlation"], -1, 1),
            observe_horizon=check.flag("observe_horizon", value["observe_horizon"]),
            cost_scale=scale,
            unscaled_costs=None if scale == 1 else costs,
        )

    def __repr__(self) -> str:
        return "Settings(\n" + "".join(f"    {name}={value!r},\n" for name, value in self.keywords().items()) + ")"

    @cached_property
    def offline_loss(self) -> float:
        """L*: the expected total error of the best plain learner that gets all the rulings in advance, for free."""
        return offline_loss(_court(self))

    def keywords(self) -> dict[str, Any]:
        """Return keywords that make an env with these settings, without reading any file again."""
        return {name: getattr(self, name) for name in DEFAULTS} | {"costs": self.unscaled_costs or self.costs}

    def describe(self) -> dict[str, Any]:
        """Return the JSON form, in which a table or a plug-in appears as a digest."""
        return {
            name: value.describe() if hasattr(value, "describe") else value for name, value in self.keywords().items()
        }

    def identity(self) -> dict[str, Any]:
        """The JSON form as far as it is the same on every machine and in every release.

        So it lacks what a table determines, whose rounding may differ, and later settings at their defaults.
        """
        fitted = self.cases.fixes() if isinstance(self.cases, Table) else {}
        unchanged = [name for name, default in LATER_SETTINGS.items() if getattr(self, name) == default]
        return {name: value for name, value in self.describe().items() if name not in (*fitted, *unchanged)}


def _scaled(costs: Costs, scale: float) -> Costs:
    if scale == 1:
        return costs
    check.number(f"the largest cost times cost_scale={scale:g}", scale * costs.high, check.SMALLEST_AMOUNT)
    return costs.scaled(scale)


def _court(settings: Settings) -> Court:
    sizes = (settings.horizon, settings.n_features, settings.max_award, settings.noise_std)
    return Court(settings.cases, *sizes, norm_constrained=settings.learner == "norm-constrained")


def untaught_error(settings: Settings) -> float:
    """The mean squared error of awarding α/2 throughout."""
    return error_without_rulings(_court(settings))


class UnknownSetting(ValueError, TypeError):
    """TorchRL tries keywords of its own, and goes on without one only after a ``TypeError`` in Python's words."""


def _require_known(given: dict[str, Any]) -> None:
    for name in given:
        if name not in DEFAULTS:
            raise UnknownSetting(
                f"unknown setting {name!r}.{check.suggestion(name, DEFAULTS)} Allowed: {', '.join(DEFAULTS)} "
                f"(unexpected keyword argument {name!r})"
            )


def settings_of(env: Any) -> Settings:
    """Return the settings of a Gymnasium env, a vector env or an SB3 ``VecEnv``, however wrapped."""
    inner = getattr(env, "unwrapped", env)
    found = getattr(inner, "settings", inner)
    if isinstance(found, Settings):
        return found
    if hasattr(inner, "get_attr"):
        return settings_of(inner.get_attr("settings")[0])
    raise ValueError(f"env must be a CommonLaw env, single or vector, got {check.brief(env)}")
