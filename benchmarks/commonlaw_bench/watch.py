"""``commonlaw watch``: agents side by side on one docket, as a GIF."""

import io
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from matplotlib import colors, font_manager
from PIL import Image, ImageDraw, ImageFont

from commonlaw_bench.chosen_agents import agents_named
from commonlaw_bench.report.style import COLOURS, label
from commonlaw_bench.running.jobs import Progress
from commonlaw_bench.scoring.factories import AgentFactory
from commonlaw_bench.scoring.seeding import seeded_globals
from commonlaw_bench.scoring.user_agents import CheckedAgent
from commonlaw_bench.scoring.wrapped_envs import apply_wrap, masks_for
from commonlaw_bench.storage.outputs import Outputs
from commonlaw_gym import CommonLawEnv, Settings
from commonlaw_gym.common import checks as check

_TITLE_HEIGHT = 30
_FRAME_MS = 200
_LAST_FRAME_MS = 2500


def watch(specs: Sequence[str], settings: Settings, seed: int, frames: int, out: Path, progress: Progress) -> None:
    frames = check.integer("frames", frames, 2, 500)
    seed = check.integer("seed", seed, 0)
    if out.suffix.lower() != ".gif" or out.is_dir():
        raise ValueError(f"--out must name a file that ends in .gif, got {str(out)!r}")
    agents = [agent for spec in specs for agent in agents_named(spec)]
    check.integer("the number of agents", len(agents), 1, 8)
    factories = [agent.factories[0] for agent in agents]
    outputs = Outputs(out.parent, [[factory.identity for factory in factories], settings.identity(), seed, frames])
    outputs.require_free(out.name)
    # Frames are denser early on, where the rulings are.
    moments = np.unique(np.ceil(settings.horizon * np.linspace(0, 1, frames) ** 2.5).astype(int)).tolist()
    font = ImageFont.truetype(font_manager.findfont("DejaVu Sans:bold"), 17)
    pictures = []
    for views in _film(factories, settings, seed, moments):
        strip = np.pad(np.hstack(views), ((_TITLE_HEIGHT, 0), (0, 0), (0, 0)), constant_values=255)
        picture = Image.fromarray(strip)
        for k, name in enumerate(agent.name for agent in agents):
            ImageDraw.Draw(picture).text(((k + 0.5) * views[0].shape[1], 6), label(name), "black", font, "ma")
        pictures.append(picture)
        progress(len(pictures), len(moments))
    palette = _palette()
    first, *rest = (picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures)
    durations = [_FRAME_MS] * len(rest) + [_LAST_FRAME_MS]
    first.save(buffer := io.BytesIO(), "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
    outputs.write(out.name, buffer.getvalue())


def _palette() -> Image.Image:
    """One palette for all frames, which keeps the file small and steady: tints of the inks."""
    shades = np.linspace(0, 1, 24)[:, None]
    tints = [1 - shades * (1 - np.array(colors.to_rgb(ink))) for ink in ("black", *COLOURS[:2])]
    entries = np.vstack(tints)
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.rint(255 * entries).astype(np.uint8).tobytes())
    return palette


class Player:
    """One agent in a court that can be drawn."""

    def __init__(self, factory: AgentFactory, settings: Settings, seed: int) -> None:
        self.court = CommonLawEnv("rgb_array", **settings.keywords())
        self.envs = SyncVectorEnv(
            [partial(apply_wrap, factory.wrap, self.court)], autoreset_mode=AutoresetMode.DISABLED
        )
        self.agent = CheckedAgent(factory.name, factory.create(settings, seed)[0], self.envs.single_action_space)
        self.observations: Any = self.envs.reset(seed=seed)[0]
        self.state = None
        assert self.court.viewer is not None
        self.scene = self.court.viewer.scenes[0]

    def play_until(self, decided: int) -> None:
        while self.scene.decided < decided:
            starts = np.array([not self.scene.decided])
            masks = masks_for(self.agent, self.envs.envs)
            actions, self.state = self.agent.predict(self.observations, self.state, starts, **masks)
            self.observations = self.envs.step(actions)[0]


def _film(
    factories: list[AgentFactory], settings: Settings, seed: int, moments: list[int]
) -> Iterator[list[np.ndarray]]:
    with seeded_globals(seed % 2**32):
        players = [Player(factory, settings, seed) for factory in factories]
        for moment in moments:
            for player in players:
                player.play_until(moment)
            for player in players:
                player.scene.room_for_loss = max(each.scene.loss for each in players)
            yield [player.court.render() for player in players]
