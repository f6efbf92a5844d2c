"""``commonlaw watch``: agents side by side on one docket, as a GIF."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, colors, font_manager
from PIL import Image, ImageDraw, ImageFont

from commonlaw_agents import Agent
from commonlaw_bench.bench.lineup import parse_agent
from commonlaw_bench.report.style import COLOURS, label
from commonlaw_bench.running.progress import Progress
from commonlaw_bench.storage.files import require_folder, write_atomically
from commonlaw_gym import CommonLawEnv, Settings
from commonlaw_gym.common import checks as check

_TITLE_HEIGHT, _FRAME_MS, _LAST_FRAME_MS = 30, 200, 2500


def watch(agents: Sequence[str], settings: Settings, seed: int, frames: int, out: Path, progress: Progress) -> None:
    frames, seed = check.integer("frames", frames, 2, 500), check.integer("seed", seed, 0)
    check.integer("the number of agents", len(agents), 1, 8)
    if out.suffix.lower() != ".gif" or out.is_dir():
        raise ValueError(f"--out must name a file that ends in .gif, got {str(out)!r}")
    require_folder(out.parent)
    players = [parse_agent(name, settings).factories[0].make(settings, seed) for name in agents]
    # Frames are denser early on, where the rulings are.
    moments = np.unique(np.ceil(settings.horizon * np.linspace(0, 1, frames) ** 2.5).astype(int)).tolist()
    font, pictures = ImageFont.truetype(font_manager.findfont("DejaVu Sans:bold"), 17), []
    for views in _film(players, settings, seed, moments):
        strip = np.pad(np.hstack(views), ((_TITLE_HEIGHT, 0), (0, 0), (0, 0)), constant_values=255)
        picture = Image.fromarray(strip)
        for k, name in enumerate(agents):
            ImageDraw.Draw(picture).text(((k + 0.5) * views[0].shape[1], 6), label(name), "black", font, "ma")
        pictures.append(picture)
        progress(len(pictures), len(moments))
    palette = _palette()
    first, *rest = (picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures)
    durations = [_FRAME_MS] * len(rest) + [_LAST_FRAME_MS]
    first.save(buffer := io.BytesIO(), "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
    write_atomically(out, buffer.getvalue())


def _palette() -> Image.Image:
    """One palette for all frames, which keeps the file small and steady: the award's scale, and tints of the inks."""
    shades = np.linspace(0, 1, 16)[:, None]
    tints = [1 - shades * (1 - np.array(colors.to_rgb(ink))) for ink in ("black", *COLOURS[:2])]
    entries = np.vstack([colormaps["viridis"](np.linspace(0, 1, 64))[:, :3], *tints])
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.rint(255 * entries).astype(np.uint8).tobytes())
    return palette


def _film(agents: list[Agent], settings: Settings, seed: int, moments: list[int]) -> Iterator[list[np.ndarray]]:
    envs: list[Any] = [CommonLawEnv("rgb_array", **settings.keywords()) for _ in agents]
    observations, states = [env.reset(seed=seed)[0] for env in envs], [None] * len(agents)
    scenes = [env.viewer.scenes[0] for env in envs]
    for t in range(settings.horizon + 1):
        if t in moments:
            for scene in scenes:
                scene.room_for_loss = max(each.loss for each in scenes)
            yield [env.render() for env in envs]
        for k, agent in enumerate(agents if t < settings.horizon else ()):
            actions, states[k] = agent.predict(
                observations[k][None], state=states[k], episode_start=np.array([t == 0]), deterministic=False
            )
            observations[k] = envs[k].step(actions[0])[0]
