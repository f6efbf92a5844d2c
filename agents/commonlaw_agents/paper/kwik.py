"""The paper's individual-accuracy policy, after Strehl and Littman's KWIK linear regression."""

import math

import numpy as np
from scipy import special

from commonlaw_agents.base import Actions, UnsupportedSettings, require_horizon
from commonlaw_agents.memory import RememberingPolicy
from commonlaw_gym import Observation, Settings
from commonlaw_gym.common import checks as check
from commonlaw_gym.common.arrays import Floats, Mask

# The most that float32 features leave of a case in a direction that it does not have.
_ROUNDING = 1e-6


class Kwik(RememberingPolicy):
    """Compels a case unless ‖q̄‖ ≤ α₁ and ‖ū‖ ≤ α₂.

    Then, with probability 1 − ``delta``, every settlement of an episode is within ``epsilon`` of the true award.
    """

    name = "kwik"
    mechanisms = ("both", "compel")

    def __init__(
        self,
        settings: Settings,
        rng: np.random.Generator,
        epsilon: float = 0.1,
        delta: float = 0.05,
        thresholds: str = "calibrated",
    ) -> None:
        super().__init__(settings, rng)
        epsilon, delta = check.number("epsilon", epsilon, 1e-12), check.number("delta", delta, 1e-12, 1)
        rule = _calibrated if check.choice("thresholds", thresholds, ("calibrated", "paper")) != "paper" else _paper
        self.alpha_1, self.alpha_2 = rule(settings, epsilon, delta)

    def blank_memory(self) -> tuple[Floats, ...]:
        p = self.settings.n_features + 1
        return np.zeros((p, p)), np.zeros(p), np.eye(p)

    def remember(self, heard: Mask, cases: Floats) -> None:
        gram, eigenvalues, eigenvectors = self.memory
        if heard.any():
            gram[heard] += cases[heard, :, None] * cases[heard, None, :]
            eigenvalues[heard], eigenvectors[heard] = np.linalg.eigh(gram[heard])

    def act(self, seen: Observation) -> Actions:
        _, eigenvalues, eigenvectors = self.memory
        squares = np.einsum("ij,ijk->ik", self.cases(seen), eigenvectors) ** 2
        known = eigenvalues >= 1
        q = np.sqrt(np.einsum("ik,ik->i", squares, known / np.maximum(eigenvalues, 1)))
        u = np.sqrt(np.einsum("ik,ik->i", squares, ~known))
        return self.compel((q > self.alpha_1) | (u > self.alpha_2))


def _paper(settings: Settings, epsilon: float, delta: float) -> tuple[float, float]:
    """The paper's thresholds, with constant 1 and n + 1 for n."""
    if epsilon * delta >= 1:
        raise ValueError(f"thresholds='paper' needs epsilon·delta below 1, got {epsilon} and {delta}")
    p = settings.n_features + 1
    return epsilon**2 / (p * (math.log(p) or 1.0) * math.sqrt(-math.log(epsilon * delta))), epsilon / 4


def _calibrated(settings: Settings, epsilon: float, delta: float) -> tuple[float, float]:
    """Thresholds that fail with probability at most δ/T a case. ``docs/model.md`` derives them."""
    require_horizon(settings, "kwik", ", unless you pass thresholds='paper'")
    if settings.learner == "least-squares":
        freedom, alpha_2, allowance = 1, _ROUNDING, epsilon
    elif settings.learner == "norm-constrained" and settings.max_award <= 1:
        freedom, alpha_2, allowance = settings.n_features + 1, epsilon / 40, 0.95 * epsilon
    else:
        raise UnsupportedSettings(
            "kwik's calibrated thresholds hold for learner='least-squares', and for 'norm-constrained' with "
            "max_award of at most 1. For other learners pass thresholds='paper'"
        )
    spread = settings.noise_std * math.sqrt(special.chdtri(freedom, delta / settings.horizon))
    return (allowance / spread if spread else math.inf), alpha_2
