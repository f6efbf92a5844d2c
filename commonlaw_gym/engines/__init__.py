"""The Python side of the kernel. An engine owns the state of some slots, and steps them."""

from commonlaw_gym.components.cases import PluginCases
from commonlaw_gym.components.costs import PluginCosts
from commonlaw_gym.components.plugins import CheckedLearner
from commonlaw_gym.engines.compiled import Engine
from commonlaw_gym.engines.plugin import PluginEngine
from commonlaw_gym.settings import Settings


def make_engine(settings: Settings, num_envs: int | None) -> Engine:
    """Return the compiled engine, unless a user's Python must run between the kernel's steps."""
    parts = (settings.cases, settings.costs, settings.learner)
    plugged = any(isinstance(part, PluginCases | PluginCosts | CheckedLearner) for part in parts)
    return (PluginEngine if plugged else Engine)(settings, num_envs)
