"""Plug-ins at work: a law that is not linear, learned by scikit-learn's Gaussian process or by least squares.

Needs ``pip install scikit-learn``.
"""

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

from commonlaw_bench import evaluate

NOISE = 0.3


class WavyLaw:
    """A case stream: one feature, and a true award that rises and falls with it."""

    n_features = 1

    def reset(self, rng: np.random.Generator) -> None:
        self.phase = rng.uniform(0, 2 * np.pi)

    def draw(self, rng: np.random.Generator, t: int) -> np.ndarray:
        return rng.uniform(-1, 1, size=1)

    def true_award(self, x: np.ndarray) -> float:
        return 1.5 + 1.4 * np.sin(4 * x[0] + self.phase)


class GaussianProcess:
    """A learner whose error bound is the posterior's standard deviation."""

    def __init__(self) -> None:
        self.model = GaussianProcessRegressor(RBF(0.4), alpha=NOISE**2, optimizer=None)
        self.cases: list[np.ndarray] = []
        self.rulings: list[float] = []

    def update(self, x: np.ndarray, ruling: float) -> None:
        self.cases.append(x)
        self.rulings.append(ruling)
        self.model.fit(np.array(self.cases), np.array(self.rulings) - 1.5)

    def predict(self, x: np.ndarray) -> tuple[float, float]:
        mean, spread = self.model.predict(x[None], return_std=True)
        return 1.5 + mean.item(), spread.item()


def main() -> None:
    for name, learner in (("least squares", "least-squares"), ("Gaussian process", GaussianProcess())):
        score = evaluate(
            "explore-then-commit", episodes=16, horizon=400, cases=WavyLaw(), learner=learner, noise_std=NOISE
        )
        print(f"{name:<17} regret {score.regret:.3f} ± {score.stderr:.3f}, squared error {score.error:.3f}")


if __name__ == "__main__":
    main()
