"""What a frame shows, whatever it is drawn with, and the ``ansi`` frame."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from commonlaw_gym.common.arrays import Floats, Integers
from commonlaw_gym.components.cases import PluginCases, Table
from commonlaw_gym.engines import Engine


class Decided(NamedTuple):
    features: Floats
    amount: float  # the court's noisy ruling, or else the settlement
    in_court: bool


class Section(NamedTuple):
    """A line through the space of cases, along which the true law rises."""

    label: str
    across: Floats  # positions on it
    points: Floats  # the cases at those positions
    projection: Floats  # A case's position is its features times this, plus the offset.
    offset: float = 0.0

    def place(self, features: Floats) -> Floats:
        return features @ self.projection + self.offset


class AreaView(NamedTuple):
    """Each area of law as it stands. Awards are in money."""

    stakes: Floats
    largest_awards: Floats
    true_awards: Floats
    laws: Floats
    precedents: Integers


_POINTS = 41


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
    rules: deque[tuple[int, Floats]] = field(default_factory=lambda: deque(maxlen=50))  # and the cases before each

    def __post_init__(self) -> None:
        self._note_rule()

    def _note_rule(self) -> None:
        rule = self.engine.true_rule(self.slot)
        is_over = self.decided == self.engine.settings.horizon  # The slot may hold its next episode by now.
        if not self.rules or not (is_over or rule.tolist() == self.rules[-1][1].tolist()):
            self.rules.append((self.decided, rule.copy()))

    def add(self, case: Decided, squared_error: float, loss: float, stride: int) -> None:
        self.decided += 1
        self.visits += case.in_court
        self.error += squared_error
        self.loss += loss
        (self.litigated if case.in_court else self.settled).append((self.decided, case))
        if self.decided % stride == 0:
            self.losses.append((self.decided, self.error, self.loss))
        self._note_rule()

    def weights(self, numbers: Floats) -> Floats:
        """How much the rulings in these cases still count."""
        return 2 ** ((numbers - self.decided) / (self.engine.settings.precedent_half_life or np.inf))

    def areas(self) -> AreaView | None:
        if (areas := self.engine.world.areas) is None:
            return None
        i = self.slot
        largest_awards = areas.stakes * self.engine.settings.max_award
        return AreaView(areas.stakes, largest_awards, areas.true_awards[:, i], areas.laws[:, i], areas.precedents[:, i])

    def section(self) -> Section | None:
        """None if there is no feature, or a user's stream has several."""
        source = self.engine.settings.cases
        n = self.engine.settings.n_features
        line = np.linspace(-1, 1, _POINTS)
        if n and isinstance(source, Table):
            return _section_of_table(source)
        if n == 1:
            return Section("the facts of the case (its one feature)", line, line[:, None], np.ones(1))
        if not n or isinstance(source, PluginCases):
            return None
        slopes = self.rules[-1][1][:-1]
        direction = slopes / np.linalg.norm(slopes) if slopes.any() else np.eye(n)[0]
        return Section("the facts of the case, along the true law's slope", line, np.outer(line, direction), direction)

    def cases(self, in_court: bool, after: int = 0) -> tuple[Floats, Floats, Floats]:
        """Return the numbers, features and amounts of the litigated or the settled cases, after a case number."""
        kept = [each for each in (self.litigated if in_court else self.settled) if each[0] > after]
        features = np.array([case.features for _, case in kept]).reshape(len(kept), self.engine.settings.n_features)
        return np.array([t for t, _ in kept], float), features, np.array([case.amount for _, case in kept])

    def laws(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the true and the learned law at some points of the case space."""
        return self.engine.true_law(self.slot, points), self.engine.learned_law(self.slot, points)

    def feature_name(self, j: int) -> str:
        source = self.engine.settings.cases
        return source.feature_names[j] if isinstance(source, Table) else f"feature {j}"

    def headline(self) -> str:
        horizon = self.engine.settings.horizon
        return f"case {self.decided:,} of {horizon:,}: {self.visits:,} litigated, loss {self.loss:,.1f}"


def _section_of_table(table: Table) -> Section:
    """A case's position is its fitted award. The point there is the average case with that award."""
    features = table.features[:: -(-len(table.features) // 5000)]
    fitted = features @ table.rule[:-1] + table.rule[-1]
    centred = fitted - fitted.mean()
    direction = features.T @ centred / (centred @ centred or 1.0)
    across = np.linspace(fitted.min() - 1e-6, fitted.max() + 1e-6, _POINTS)
    points = features.mean(0) + np.outer(across - fitted.mean(), direction)
    return Section("the award that the case's facts predict", across, points, table.rule[:-1], table.rule[-1])


_WIDTH = 60
_HEIGHT = 13


def paint_text(scene: Scene) -> str:
    areas = scene.areas()
    return _plot_awards(scene) if areas is None else _list_areas(scene, areas)


def _list_areas(scene: Scene, areas: AreaView) -> str:
    """A line for each area, with its two awards on a scale up to its largest."""
    lines = [scene.headline(), f"{'area':>4} {'stake':>8} {'rulings':>8} {'law':>9} {'true':>9}"]
    for k, (stake, largest, true, law, precedents) in enumerate(zip(*areas, strict=True)):
        scale = [" "] * (_WIDTH // 2)
        for award, mark in ((true, "-"), (law, "*")):
            scale[round(award / largest * (len(scale) - 1))] = mark
        lines.append(f"{k:>4} {stake:>8.3g} {precedents:>8,} {law:>9.4g} {true:>9.4g}  |{''.join(scale)}|")
    return "\n".join([*lines, "- true award   * learned law, each from 0 to the area's largest award\n"])


def _plot_awards(scene: Scene) -> str:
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
