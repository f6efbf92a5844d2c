"""Keeps a bounded record of each slot's episode, and draws it. Matplotlib is loaded for the first picture."""

from collections import deque
from typing import Any

import gymnasium as gym
import numpy as np

from commonlaw_gym.common import checks as check
from commonlaw_gym.common.arrays import Mask
from commonlaw_gym.engines import Engine
from commonlaw_gym.kernel.state import Outcome
from commonlaw_gym.rendering.scene import Decided, Scene, paint_text

RENDER_MODES = ["ansi", "rgb_array", "human"]
RENDER_FPS = 30

_CASES_KEPT = 300
_LOSS_POINTS = 500


class Viewer:
    def __init__(self, mode: str, engine: Engine) -> None:
        self._mode = mode
        self._engine = engine
        self.scenes: dict[int, Scene] = {}
        self._pending = engine.world.case.x[:-1].T.copy()
        self._painter: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_painter": None}

    def begin(self, chosen: Mask) -> None:
        for i in np.flatnonzero(chosen).tolist():
            self.scenes[i] = Scene(self._engine, i, deque(maxlen=_CASES_KEPT), deque(maxlen=_CASES_KEPT))
        self._advance()

    def record(self, outcome: Outcome, decided: Mask) -> None:
        stride = -(-self._engine.settings.horizon // _LOSS_POINTS)
        for i in np.flatnonzero(decided).tolist():
            in_court = bool(outcome.went_to_court[i])
            ruling = outcome.true_award[i] + self._engine.world.episode.latest_noise[i].sum()
            case = Decided(self._pending[i].copy(), float(ruling if in_court else outcome.award[i]), in_court)
            self.scenes[i].add(case, float(outcome.squared_error[i]), -float(outcome.reward[i]), stride)
        self._advance()

    def _advance(self) -> None:
        self._pending[:] = self._engine.world.case.x[:-1].T
        if self._mode == "human":
            self.render()

    def render(self) -> tuple[Any, ...]:
        if not self.scenes:
            raise gym.error.ResetNeeded("call reset() before render()")
        scenes = [self.scenes[i] for i in range(self._engine.size)]
        if self._mode == "ansi":
            return tuple(map(paint_text, scenes))
        if self._painter is None:
            from commonlaw_gym.rendering.picture import Painter

            self._painter = Painter(on_screen=self._mode == "human")
        if self._mode == "human":
            self._painter.show(scenes[0])
            return (None,) * len(scenes)
        return tuple(map(self._painter.paint, scenes))

    def close(self) -> None:
        if self._painter is not None:
            self._painter.close()
            self._painter = None


def make_viewer(mode: str | None, engine: Engine) -> Viewer | None:
    return None if mode is None else Viewer(check.choice("render_mode", mode, RENDER_MODES), engine)
