"""The ``ansi`` frame."""

import numpy as np

from commonlaw_gym.rendering.scene import Scene

_WIDTH, _HEIGHT = 60, 13


def paint_text(scene: Scene) -> str:
    """Plot awards against the feature, or without features the case number, or with several the true award."""
    settings = scene.engine.settings
    n, top = settings.n_features, settings.max_award
    grid = np.full((_HEIGHT, _WIDTH), " ")

    def plot(across: np.ndarray, awards: np.ndarray, mark: str) -> None:
        rows = np.rint((1 - np.clip(awards / top, 0, 1)) * (_HEIGHT - 1)).astype(int)
        grid[rows, np.rint(np.clip(across, 0, 1) * (_WIDTH - 1)).astype(int)] = mark

    def place(numbers: np.ndarray, features: np.ndarray) -> np.ndarray:
        if n > 1:
            return scene.laws(features)[0] / top
        return (features[:, 0] + 1) / 2 if n else numbers / max(scene.decided, 1)

    line = np.linspace(0, 1, _WIDTH)
    settled, litigated = scene.cases(False), scene.cases(True)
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
