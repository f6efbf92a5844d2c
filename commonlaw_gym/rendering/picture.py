"""The ``rgb_array`` and ``human`` frames."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from numpy.typing import NDArray

from commonlaw_gym.common.drawing import drawing
from commonlaw_gym.components.cases import Table
from commonlaw_gym.rendering.scene import Scene

_SIZE = (4.8, 4.8)
_DPI = 100
_TRUE, _LEARNED, _COURT, _SETTLED = "#222222", "#0072B2", "#D55E00", "#999999"
_STYLE = {"font.size": 8.5}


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
        with drawing(_STYLE, _names_in(scene)):
            self._draw(scene)
            canvas.draw()
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()

    def show(self, scene: Scene) -> None:
        with drawing(_STYLE, _names_in(scene)):
            self._draw(scene)
            self._figure.canvas.draw_idle()
            self._figure.canvas.flush_events()

    def close(self) -> None:
        if self._on_screen:
            from matplotlib import pyplot

            pyplot.close(self._figure)

    def _draw(self, scene: Scene) -> None:
        figure = self._figure
        settings = scene.engine.settings
        figure.clear()
        figure.text(0.5, 0.96, scene.headline(), ha="center", size=10)
        if settings.n_features < 2:
            _draw_curves(figure.add_axes((0.13, 0.46, 0.82, 0.42)), scene)
        elif settings.n_features == 2 and not isinstance(settings.cases, Table):
            _draw_maps(figure, scene)
        else:
            _draw_agreement(figure.add_axes((0.13, 0.46, 0.82, 0.42)), scene)
        figure.legend(loc="center", bbox_to_anchor=(0.5, 0.915), ncols=4, frameon=False, columnspacing=1.0)
        _draw_loss(figure.add_axes((0.13, 0.1, 0.82, 0.24)), scene)


def _names_in(scene: Scene) -> str:
    return scene.feature_name(0) if scene.engine.settings.n_features == 1 else ""


def _scatter(axes: Axes, across: np.ndarray, up: np.ndarray, in_court: bool) -> None:
    if in_court:
        axes.scatter(across, up, s=20, c=_COURT, edgecolors="white", linewidths=0.5, label="litigated", zorder=4)
    else:
        axes.scatter(across, up, s=5, c=_SETTLED, linewidths=0, label="settled", zorder=3)


def _draw_curves(axes: Axes, scene: Scene) -> None:
    """Awards against the one feature, or without features against the case number."""
    settings = scene.engine.settings
    n = settings.n_features
    line = np.linspace(-1, 1, 81)
    across = line if n else (line + 1) / 2 * max(scene.decided, 10)
    true, learned = scene.laws(line[:, None][:, :n])
    axes.plot(across, true, c=_TRUE, ls="--", label="true law", zorder=5)
    axes.plot(across, learned, c=_LEARNED, label="learned law")
    for in_court in (True, False):
        numbers, features, awards = scene.cases(in_court)
        _scatter(axes, features[:, 0] if n else numbers, awards, in_court)
    limits = (-0.04 * settings.max_award, 1.04 * settings.max_award)
    axes.set(xlabel=scene.feature_name(0) if n else "case number", ylabel="award", ylim=limits)


def _draw_maps(figure: Figure, scene: Scene) -> None:
    """The two laws as colour over the plane of the cases."""
    line = np.linspace(-1, 1, 25)
    points = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
    cases = {in_court: scene.cases(in_court)[1] for in_court in (True, False)}
    in_disc = all((np.linalg.norm(features, axis=1) <= 1).all() for features in cases.values())
    for left, title, law in zip((0.03, 0.45), ("true law", "learned law"), scene.laws(points), strict=True):
        axes = figure.add_axes((left, 0.41, 0.41, 0.43))
        image = axes.imshow(
            law.reshape(len(line), -1),
            extent=(-1, 1, -1, 1),
            origin="lower",
            vmin=0,
            vmax=scene.engine.settings.max_award,
            interpolation="bilinear",
        )
        if in_disc:
            image.set_clip_path(Circle((0, 0), 1, transform=axes.transData))
        axes.set(xlim=(-1.04, 1.04), ylim=(-1.04, 1.04))
        axes.set_title(title, pad=2)
        axes.set_axis_off()
    for in_court, features in cases.items():
        _scatter(axes, features[:, 0], features[:, 1], in_court)
    figure.colorbar(image, figure.add_axes((0.88, 0.44, 0.02, 0.36))).ax.set_title("award", size=8)


def _draw_agreement(axes: Axes, scene: Scene) -> None:
    """For any case space: today's learned award against the true one, at the latest cases."""
    top = scene.engine.settings.max_award
    axes.plot([0, top], [0, top], c=_TRUE, ls="--", label="true law")
    for in_court in (True, False):
        _scatter(axes, *scene.laws(scene.cases(in_court)[1]), in_court)
    limits = (-0.04 * top, 1.04 * top)
    axes.set(xlabel="true award", ylabel="learned law's award", xlim=limits, ylim=limits)


def _draw_loss(axes: Axes, scene: Scene) -> None:
    numbers, error, loss = np.array([*scene.losses, (scene.decided, scene.error, scene.loss)]).T
    axes.stackplot(numbers, loss - error, error, colors=[_COURT, _LEARNED], labels=["court costs", "error"])
    # The scale doubles in steps, so that frames and agents are easy to compare.
    top = 10 * 2 ** np.ceil(np.log2(max(1.25 * max(scene.loss, scene.room_for_loss) / 10, 1)))
    axes.set(xlabel="case number", ylabel="loss so far", xlim=(0, scene.engine.settings.horizon), ylim=(0, top))
    axes.legend(loc="upper left", ncols=2, frameon=False, borderaxespad=0)
