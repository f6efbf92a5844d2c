"""The film of one docket. Its coordinates are whole numbers from 0 to ``SPAN``, so that the page needs no scales."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from commonlaw_bench.explore.controls import Scenario, amount
from commonlaw_bench.scoring.factories import built_in
from commonlaw_bench.watch import Player
from commonlaw_gym import Settings
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.components.cases import Table

SPAN = 1000
_FRAMES = 60
_MOST_RULINGS = 500
_AGES = 100


class Axis(NamedTuple):
    label: str
    low: float
    high: float

    def place(self, values: Any) -> list[int]:
        """What is off the scale goes to its edge."""
        shares = (np.asarray(values, float) - self.low) / (self.high - self.low or 1.0)
        return np.rint(SPAN * np.clip(shares, 0, 1)).astype(int).tolist()

    def round_values(self) -> Floats:
        values = np.asarray(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(self.low, self.high))
        return values[(self.low - 1e-9 <= values) & (values <= self.high + 1e-9)]

    def drawn(self, values: Floats, texts: list[str]) -> dict[str, Any]:
        return {"label": self.label, "ticks": list(zip(self.place(values), texts, strict=True))}

    def plain(self, suffix: str = "") -> dict[str, Any]:
        values = self.round_values()
        return self.drawn(values, [short(value) + suffix for value in values])


def short(value: float) -> str:
    for size, letters in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.3g}{letters}"
    return amount(value)


def moments(horizon: int) -> list[int]:
    """The number of cases decided at each frame. Frames are denser early on, where most rulings are."""
    return np.unique(np.ceil(horizon * np.linspace(0, 1, _FRAMES) ** 1.8).astype(int)).tolist()


def _award_axis(settings: Settings) -> Axis:
    if isinstance(settings.cases, Table):
        rows = settings.cases.rows
        top = max(np.quantile(rows["ruling"], 0.95), rows["true_award"].max())
        return Axis("award", min(np.quantile(rows["ruling"], 0.02), 0), 1.1 * top)
    margin = min(settings.noise_std, settings.max_award / 3)
    return Axis("award", -margin, settings.max_award + margin)


def _marked(axis: Axis, settings: Settings) -> dict[str, Any]:
    """A table's axes are marked in its money."""
    if not isinstance(table := settings.cases, Table):
        return axis.plain()
    if not table.is_log:
        return Axis(axis.label, axis.low * table.unit, axis.high * table.unit).plain()
    marks = np.linspace(max(axis.low, 0), axis.high, 6)[1:-1]
    money = np.unique([float(f"{each:.1g}") for each in table.unit * np.expm1(marks)])
    values = np.log1p(money / table.unit)
    is_shown = (axis.low <= values) & (values <= axis.high)
    return axis.drawn(values[is_shown], list(map(short, money[is_shown])))


def shoot(scenario: Scenario, seed: int) -> dict[str, Any]:
    horizon = scenario.settings.horizon
    player = Player(built_in(scenario.agent), scenario.settings, seed)
    scene = player.scene
    section = scene.section()
    assert section is not None
    across = Axis(section.label, section.across[0], section.across[-1])
    up = _award_axis(scenario.settings)
    frames = []
    rulings: dict[int, tuple[int, int, int]] = {}
    for moment in moments(horizon):
        player.play_until(moment)
        true, learned = scene.laws(section.points[::2])
        frames.append({"heard": scene.visits, "true": up.place(true), "learned": up.place(learned)})
        numbers, features, amounts = scene.cases(in_court=True)
        dots = zip(map(int, numbers), across.place(section.place(features)), up.place(amounts), strict=True)
        rulings |= {dot[0]: dot for dot in dots}
    weights = scene.weights(horizon - np.linspace(0, horizon, _AGES + 1))
    stride = len(rulings) // _MOST_RULINGS + 1
    return {
        "axes": [_marked(axis, scenario.settings) for axis in (across, up)],
        "frames": frames,
        "rulings": list(rulings.values())[::stride],
        "weights": weights.round(2).tolist(),
    }
