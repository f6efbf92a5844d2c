"""From the keywords of ``gym.make`` to checked, frozen settings."""

from commonlaw_gym.settings.keywords import LATER_SETTINGS, MAX_HORIZON, Settings, settings_of, untaught_error

__all__ = ["LATER_SETTINGS", "MAX_HORIZON", "Settings", "settings_of", "untaught_error"]
