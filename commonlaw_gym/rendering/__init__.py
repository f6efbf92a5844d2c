"""Watching a court. Matplotlib is loaded only when the first picture is drawn."""

from commonlaw_gym.rendering.viewer import RENDER_FPS, RENDER_MODES, make_viewer

__all__ = ["RENDER_FPS", "RENDER_MODES", "make_viewer"]
