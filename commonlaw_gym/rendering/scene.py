"""What a frame shows, whatever it is drawn with, and the ``ansi`` frame."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.components.cases import Table
from commonlaw_gym.engines import Engine


class Decided(NamedTuple):
    features: Floats
    award: float
    in_court: bool


@dataclass
class Scene:
    """One slot's episode so far. Only the latest cases are kept, so memory does not grow with the horizon."""

    engine: Engine
    slot: int
    litigated: deque[tuple[int, Decided]]
    settled: deque[tuple[int, Decided]]
    decided: int = 0
    visits: int = 0
    error: float = 0.0
    loss: float = 0.0
    room_for_loss: float = 0.0  # Lets frames that stand side by side share a scale.
    losses: list[tuple[int, float, float]] = field(default_factory=lambda: [(0, 0.0, 0.0)])

    def add(self, case: Decided, squared_error: float, loss: float, stride: int) -> None:
        self.decided += 1
        self.visits += case.in_court
        self.error += squared_error
        self.loss += loss
        (self.litigated if case.in_court else self.settled).append((self.decided, case))
        if self.decided % stride == 0:
            self.losses.append((self.decided, self.error, self.loss))

    def cases(self, in_court: bool) -> tuple[Floats, Floats, Floats]:
        """Return the numbers, features and awards of the litigated or the settled cases."""
        kept = self.litigated if in_court else self.settled
        features = np.array([case.features for _, case in kept]).reshape(len(kept), self.engine.settings.n_features)
        return np.array([t for t, _ in kept], float), features, np.array([case.award for _, case in kept])

    def laws(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the true and the learned law at some points of the case space."""
        return self.engine.true_law(self.slot, points), self.engine.learned_law(self.slot, points)

    def feature_name(self, j: int) -> str:
        source = self.engine.settings.cases
        return source.feature_names[j] if isinstance(source, Table) else f"feature {j}"

    def headline(self) -> str:
        horizon = self.engine.settings.horizon
        return f"case {self.decided:,} of {horizon:,}: {self.visits:,} litigated, loss {self.loss:,.1f}"


_WIDTH = 60
_HEIGHT = 13


def paint_text(scene: Scene) -> str:
    """Plot awards against the feature, or without features the case number, or with several the true award."""
    settings = scene.engine.settings
    n = settings.n_features
    top = settings.max_award
    grid = np.full((_HEIGHT, _WIDTH), " ")

    def plot(across: np.ndarray, awards: np.ndarray, mark: str) -> None:
        rows = np.rint((1 - np.clip(awards / top, 0, 1)) * (_HEIGHT - 1)).astype(int)
        grid[rows, np.rint(np.clip(across, 0, 1) * (_WIDTH - 1)).astype(int)] = mark

    def place(numbers: np.ndarray, features: np.ndarray) -> np.ndarray:
        if n > 1:
            return scene.laws(features)[0] / top
        return (features[:, 0] + 1) / 2 if n else numbers / max(scene.decided, 1)

    line = np.linspace(0, 1, _WIDTH)
    settled = scene.cases(False)
    litigated = scene.cases(True)
    plot(place(*settled[:2]), settled[2], ".")
    if n > 1:
        plot(line, line * top, "-")
        true, learned = scene.laws(np.concatenate([settled[1], litigated[1]]))
        plot(true / top, learned, "*")
    else:
        true, learned = scene.laws((2 * line - 1)[:, None][:, :n])
        plot(line, true, "-")
        plot(line, learned, "*")
    plot(place(*litigated[:2]), litigated[2], "O")

    scale = [f"{top:.3g}", *[""] * (_HEIGHT - 2), "0"]
    across = "true award" if n > 1 else ascii(scene.feature_name(0))[1:-1] if n else "case number"
    return "\n".join(
        [
            scene.headline(),
            *(f"{label:>6} |{''.join(row)}" for label, row in zip(scale, grid, strict=True)),
            f"{'award':>6} +{f' {across} ':-^{_WIDTH}}",
            "        - true law   * learned law   O litigated   . settled\n",
        ]
    )
