"""The settings that a result holds for.

Each bound, exact value, estimator, wrapper and agent has a :class:`Scope`. It lists what is known to be good, never
what is known to be bad. So a setting, or a kind, that is added later is outside every scope until someone has checked.
"""

from collections.abc import Collection
from typing import Any

from commonlaw_gym.common import checks as check
from commonlaw_gym.setting_table import AREAS_OF_LAW, GENERATED_CASES, IID_COSTS, MECHANISMS, SETTINGS, SettingValues

ANY = None
NEUTRAL = ()


class Scope:
    """Gives some settings the values, or the kinds, that they may have. Any other setting must be neutral."""

    def __init__(self, **allowed: Collection[Any] | None) -> None:
        check.keys("setting", allowed, SETTINGS)
        self._allowed = allowed

    def but(self, **changes: Collection[Any] | None) -> "Scope":
        return Scope(**self._allowed | changes)

    def unmet(self, settings: SettingValues) -> list[str]:
        """What these settings lack, each as in "n_features=0, not 2"."""
        needs = []
        for name, setting in SETTINGS.items():
            allowed = self._allowed.get(name, NEUTRAL)
            if allowed is ANY:
                continue
            allowed = allowed or [setting.neutral]
            value = getattr(settings, name)
            value = getattr(value, "kind", value)
            if name == "n_features" and settings.cases.kind in AREAS_OF_LAW:
                continue  # Its features only mark the area, so the kind of cases decides.
            if value not in allowed:
                needs.append(f"{name}={check.listed(list(map(_shown, allowed)), 'or')}, not {_shown(value)}")
        return needs

    def covers(self, settings: SettingValues) -> bool:
        return not self.unmet(settings)

    def require(self, settings: SettingValues, refusal: str) -> None:
        """``refusal`` opens the message, as in "there is no lower bound for these settings"."""
        if unmet := self.unmet(settings):
            raise check.UnsupportedSettings(f"{refusal}: it needs {'; and '.join(unmet)}")


def _shown(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else repr(value)


# The paper's model, and the ways of showing it and of pricing its interventions.
LINEAR_MODEL = Scope(
    horizon=ANY,
    n_features=ANY,
    max_award=ANY,
    noise_std=ANY,
    costs=IID_COSTS,
    cost_scale=ANY,
    error_bound=("per-case", "uniform"),
    mechanism=MECHANISMS,
    observe_cost=ANY,
    observe_horizon=ANY,
    observe_settlement=ANY,
    subsidy_weight=ANY,
    compulsion_penalty=ANY,
)

# Any docket and any learner, so long as the true rule stays, precedents last, and subsidies are unlimited.
FIXED_LAW = LINEAR_MODEL.but(
    costs=(*IID_COSTS, "sequence", "column", "plug-in"),
    cases=(*GENERATED_CASES, "table", "plug-in"),
    learner=("least-squares", "norm-constrained", "plug-in"),
    cost_correlation=ANY,
)


# Also a law that changes, precedents that fade, a budget, and areas of law.
OPEN_MODEL = FIXED_LAW.but(
    cases=(*GENERATED_CASES, "table", "table with periods", *AREAS_OF_LAW, "plug-in"),
    rule_lifetime=ANY,
    precedent_half_life=ANY,
    subsidy_budget=ANY,
)

# The same without plug-ins, which are slow, and may keep a state of their own.
BUILT_IN = OPEN_MODEL.but(
    cases=(*GENERATED_CASES, "table", "table with periods", *AREAS_OF_LAW),
    costs=(*IID_COSTS, "sequence", "column"),
    learner=("least-squares", "norm-constrained"),
)
# What the kernel can combine with areas of law.
AREAS = LINEAR_MODEL.but(cases=AREAS_OF_LAW, costs=(*IID_COSTS, "sequence"), subsidy_budget=ANY)
