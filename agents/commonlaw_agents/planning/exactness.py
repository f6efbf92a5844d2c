"""When the number of precedents is all there is to know, so that recursions over it are exact."""

from commonlaw_agents.base import UnsupportedSettings
from commonlaw_gym import Settings
from commonlaw_gym.components.cases import Ball
from commonlaw_gym.components.costs import PluginCosts


def require_exact(settings: Settings, what: str) -> None:
    """Raise unless the recursions over (case number, precedents) are exact for these settings."""
    needs = []
    if settings.n_features:
        needs.append(f"n_features=0, not {settings.n_features}")
    elif not isinstance(settings.cases, Ball):
        needs.append("the built-in true rule, not a table or a plug-in")
    if settings.learner != "least-squares":
        needs.append("learner='least-squares'")
    if isinstance(settings.costs, PluginCosts):
        needs.append("a built-in kind of costs")
    if settings.cost_correlation:
        needs.append("cost_correlation=0")
    if needs:
        raise UnsupportedSettings(f"{what} cannot be solved exactly here: it needs {' and '.join(needs)}")
