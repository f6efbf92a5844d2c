"""The ``rgb_array`` and ``human`` frames."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter
from numpy.typing import NDArray

from commonlaw_gym.common.arrays import Floats, with_intercept
from commonlaw_gym.common.drawing import drawing
from commonlaw_gym.rendering.scene import AreaView, Scene, Section

_SIZE = (4.8, 4.8)
_DPI = 100
_MOST_NAMED_AREAS = 8
_TRUE, _LEARNED, _COURT, _SETTLED = "#222222", "#0072B2", "#D55E00", "#999999"
_STYLE = {"font.size": 8.5, "legend.handlelength": 1.5, "legend.handletextpad": 0.4}

# Where cases go along the horizontal axis, given their numbers and features.
_Place = Callable[[Floats, Floats], Floats]


class Painter:
    """Draws the law above and the loss below, on one reused figure."""

    def __init__(self, on_screen: bool) -> None:
        self._on_screen = on_screen
        if on_screen:
            from matplotlib import pyplot

            self._figure = pyplot.figure("CommonLaw", figsize=_SIZE, dpi=_DPI, clear=True)
            if self._figure.canvas.required_interactive_framework:
                self._figure.show()
        else:
            self._figure = Figure(figsize=_SIZE, dpi=_DPI)

    def paint(self, scene: Scene) -> NDArray[np.uint8]:
        canvas = FigureCanvasAgg(self._figure)
        with drawing(_STYLE):
            self._draw(scene)
            canvas.draw()
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()

    def show(self, scene: Scene) -> None:
        with drawing(_STYLE):
            self._draw(scene)
            self._figure.canvas.draw_idle()
            self._figure.canvas.flush_events()

    def close(self) -> None:
        if self._on_screen:
            from matplotlib import pyplot

            pyplot.close(self._figure)

    def _draw(self, scene: Scene) -> None:
        figure = self._figure
        figure.clear()
        figure.text(0.5, 0.96, scene.headline(), ha="center", size=10)
        _draw_law(figure.add_axes((0.13, 0.45, 0.82, 0.43)), scene)
        figure.legend(loc="center", bbox_to_anchor=(0.5, 0.915), ncols=5, frameon=False, columnspacing=0.8)
        _draw_loss(figure.add_axes((0.13, 0.1, 0.82, 0.24)), scene)


def _draw_law(axes: Axes, scene: Scene) -> None:
    """The laws are lines, rulings are dots that pale as they fade, and settled cases are ticks along the foot."""
    settings = scene.engine.settings
    if areas := scene.areas():
        place = _draw_areas(axes, scene, areas)
    elif section := scene.section():
        place = _draw_section(axes, scene, section)
    elif settings.n_features:
        place = _draw_agreement(axes, scene)
    else:
        place = _draw_levels(axes, scene)
    margin = settings.max_award * 0.04 + min(settings.noise_std, settings.max_award / 3)
    low = -margin
    high = settings.max_award + margin
    numbers, features, rulings = scene.cases(in_court=True)
    if areas:
        rulings = rulings / (features @ areas.stakes)
    axes.scatter([], [], s=16, c=_COURT, linewidths=0, label="ruling")
    inks = [to_rgba(_COURT, 0.1 + 0.9 * weight) for weight in scene.weights(numbers)]
    axes.scatter(place(numbers, features), np.clip(rulings, low, high), s=16, c=inks, linewidths=0, clip_on=False)
    settled = place(*scene.cases(in_court=False)[:2])
    axes.scatter(settled, np.full(len(settled), low), s=20, c=_SETTLED, marker=2, linewidths=0.4, label="settled")
    axes.set(ylabel="award, over the area's stake" if areas else "award", ylim=(low, high))


def _draw_lines(axes: Axes, across: Floats, true: Floats, learned: Floats) -> None:
    axes.plot(across, true, c=_TRUE, ls="--", label="true law", zorder=5)
    axes.plot(across, learned, c=_LEARNED, lw=2, label="learned law", zorder=4)


def _draw_section(axes: Axes, scene: Scene, section: Section) -> _Place:
    _draw_lines(axes, section.across, *scene.laws(section.points))
    if len(scene.rules) > 1:
        former = np.clip(with_intercept(section.points) @ scene.rules[-2][1], 0, scene.engine.settings.max_award)
        axes.plot(section.across, former, c=_SETTLED, ls=":", label="former law")
    axes.set(xlabel=section.label)
    return lambda numbers, features: section.place(features)


def _draw_areas(axes: Axes, scene: Scene, areas: AreaView) -> _Place:
    """Each area has a column, in which its cases lie in the order of their numbers."""
    numbers = np.arange(len(areas.stakes))
    across = (numbers[:, None] + [-0.42, 0.42, np.nan]).ravel()
    _draw_lines(axes, across, *(np.repeat(awards / areas.stakes, 3) for awards in (areas.true_awards, areas.laws)))
    if len(numbers) <= _MOST_NAMED_AREAS:
        axes.set_xticks(numbers, [f"×{stake:.2g}" for stake in areas.stakes])
    axes.set(
        xlabel="the areas of law in order, each with its stake" if len(numbers) <= _MOST_NAMED_AREAS else "area of law"
    )
    axes.set(xlim=(-0.5, len(numbers) - 0.5))
    return lambda cases, features: features @ numbers + 0.8 * (cases / max(scene.decided, 1) - 0.5)


def _draw_levels(axes: Axes, scene: Scene) -> _Place:
    """Without features a law is one award, which is drawn against the case number."""
    _draw_lines(axes, np.array([0, max(scene.decided, 10)]), *scene.laws(np.zeros((2, 0))))
    axes.set(xlabel="case number")
    return lambda numbers, features: numbers


def _draw_agreement(axes: Axes, scene: Scene) -> _Place:
    """For a user's own space of cases: today's learned award against the true one, at the latest cases."""
    top = scene.engine.settings.max_award
    latest = np.concatenate([scene.cases(in_court)[1] for in_court in (True, False)])
    axes.plot([0, top], [0, top], c=_TRUE, ls="--", label="true law")
    axes.scatter(*scene.laws(latest), s=4, c=_LEARNED, linewidths=0, label="learned law")
    axes.set(xlabel="true award")
    return lambda numbers, features: scene.laws(features)[0]


def _draw_loss(axes: Axes, scene: Scene) -> None:
    numbers, error, loss = np.array([*scene.losses, (scene.decided, scene.error, scene.loss)]).T
    axes.stackplot(numbers, loss - error, error, colors=[_COURT, _LEARNED], labels=["court costs", "error"])
    # The scale doubles in steps, so that frames and agents are easy to compare.
    top = 10 * 2 ** np.ceil(np.log2(max(1.25 * max(scene.loss, scene.room_for_loss) / 10, 1)))
    axes.set(xlabel="case number", ylabel="loss so far", xlim=(0, scene.engine.settings.horizon), ylim=(0, top))
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))  # Longer numbers would push the label off the picture.
    if changes := [case for case, _ in scene.rules if case]:
        axes.vlines(changes, 0, 0.8 * top, _TRUE, ":", linewidth=1, label="the law changes")
    axes.legend(loc="upper left", ncols=3, frameon=False, borderaxespad=0)
