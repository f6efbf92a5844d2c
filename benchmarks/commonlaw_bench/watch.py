"""``commonlaw watch``: agents side by side on one docket, as a GIF."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib import font_manager
from PIL import Image, ImageDraw, ImageFont

from commonlaw_agents import Agent
from commonlaw_bench.entries import parse_entry
from commonlaw_bench.report.style import label
from commonlaw_bench.storage import require_folder, write_atomically
from commonlaw_bench.sweep import Progress
from commonlaw_gym import CommonLawEnv, Settings
from commonlaw_gym import _checks as check

_TITLE_HEIGHT, _FRAME_MS, _LAST_FRAME_MS = 30, 200, 2500


def watch(agents: Sequence[str], settings: Settings, seed: int, frames: int, out: Path, progress: Progress) -> None:
    frames, seed = check.integer("frames", frames, 2, 500), check.integer("seed", seed, 0)
    check.integer("the number of agents", len(agents), 1, 8)
    if out.suffix.lower() != ".gif" or out.is_dir():
        raise ValueError(f"--out must name a file that ends in .gif, got {str(out)!r}")
    require_folder(out.parent)
    players = [parse_entry(name, settings).contestants[0].make(settings, seed) for name in agents]
    # Frames are denser early on, where the rulings are.
    moments = np.unique(np.ceil(settings.horizon * np.linspace(0, 1, frames) ** 2.5).astype(int)).tolist()
    font, pictures = ImageFont.truetype(font_manager.findfont("DejaVu Sans:bold"), 17), []
    for views in zip(*(_film(player, settings, seed, moments) for player in players), strict=True):
        strip = np.pad(np.hstack(views), ((_TITLE_HEIGHT, 0), (0, 0), (0, 0)), constant_values=255)
        picture = Image.fromarray(strip)
        for k, name in enumerate(agents):
            ImageDraw.Draw(picture).text(((k + 0.5) * views[0].shape[1], 6), label(name), "black", font, "ma")
        pictures.append(picture)
        progress(len(pictures), len(moments))
    # One palette for all frames keeps the file small and free of flicker.
    sample = [np.asarray(picture) for picture in pictures[:: max(len(pictures) // 6, 1)]]
    palette = Image.fromarray(np.vstack(sample)).quantize(128, Image.Quantize.MAXCOVERAGE)
    first, *rest = (picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures)
    durations = [_FRAME_MS] * len(rest) + [_LAST_FRAME_MS]
    first.save(buffer := io.BytesIO(), "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
    write_atomically(out, buffer.getvalue())


def _film(agent: Agent, settings: Settings, seed: int, moments: list[int]) -> Iterator[np.ndarray]:
    env = CommonLawEnv("rgb_array", **settings.keywords())
    observation, state = env.reset(seed=seed)[0], None
    for t in range(settings.horizon + 1):
        if t in moments:
            yield env.render()
        if t < settings.horizon:
            actions, state = agent.predict(
                observation[None], state=state, episode_start=np.array([t == 0]), deterministic=False
            )
            observation = env.step(actions[0])[0]
