"""From the keywords of ``gym.make`` to checked, frozen settings."""

from commonlaw_gym.settings.keywords import MAX_HORIZON, Settings, settings_of

__all__ = ["MAX_HORIZON", "Settings", "settings_of"]
