"""The paper's individual-accuracy policy, after Strehl and Littman's KWIK linear regression.

Let G = XᵀX, and let Δ = β̂ − β be the learner's error. A case x̃ splits into its part along the eigenvectors of G with
eigenvalue at least 1, whose G⁻¹-norm is ‖q̄‖, and the rest, ū. It may settle if ‖q̄‖ ≤ α₁ and ‖ū‖ ≤ α₂. Cases are chosen
by their features alone, so given X the rulings' noise η is still Gaussian. Clipping only reduces an error. The
calibrated thresholds leave a settled case off by more than ε with probability at most δ/T:

- Least squares. If ū = 0, then x̃ᵀΔ is N(0, σ²‖q̄‖²), and nothing bounds the error along ū. So α₁ = ε/(σ·z), with z the
  normal quantile at 1 − δ/(2T), and α₂ = 0, up to float32's rounding.
- Norm-constrained least squares. Xβ̂ projects Y onto a convex set that holds Xβ, so ‖Δ‖_G ≤ ‖Pη‖, where P projects onto
  the columns of X. ‖Pη‖²/σ² is chi-squared with at most n + 1 degrees of freedom, and ‖Δ‖ ≤ 2. By Cauchy and Schwarz,
  |x̃ᵀΔ| ≤ ‖q̄‖·‖Pη‖ + 2‖ū‖. So α₁ = 0.95·ε/(σ·χ), with χ² the quantile at 1 − δ/T, and α₂ = ε/40.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from commonlaw_agents.base import Actions, Assumption, RememberingPolicy, require_horizon
from commonlaw_agents.paper.theorems import good_learner
from commonlaw_gym import Observation, Settings
from commonlaw_gym.common import checks as check
from commonlaw_gym.common.arrays import Floats, with_intercept
from commonlaw_gym.common.checks import UnsupportedSettings
from commonlaw_gym.scope import FIXED_LAW

# The most that float32 features leave of a case in a direction that it does not have.
_ROUNDING = 1e-6


class Kwik(RememberingPolicy):
    """Compels a case unless ‖q̄‖ ≤ α₁ and ‖ū‖ ≤ α₂.

    Then, with probability 1 − ``delta``, every settlement of an episode is within ``epsilon`` of the true award.
    """

    name = "kwik"
    is_the_papers = True
    summary = "Compels every case whose settlement might be far off."
    reads = "the features of the cases"
    scope = FIXED_LAW.but(mechanism=("both", "compel"))
    is_contender = False

    def __init__(
        self,
        settings: Settings,
        rng: np.random.Generator,
        epsilon: float = 0.1,
        delta: float = 0.05,
        thresholds: str = "calibrated",
    ) -> None:
        super().__init__(settings, rng)
        epsilon = check.number("epsilon", epsilon, 1e-12)
        delta = check.number("delta", delta, 1e-12, 1)
        rule = _calibrated if check.choice("thresholds", thresholds, ("calibrated", "paper")) != "paper" else _paper
        self.alpha_1, self.alpha_2 = rule(settings, epsilon, delta)

    @classmethod
    def runs_by_default(cls, settings: Settings) -> bool:
        """It joins where there may be groups to protect."""
        return settings.cases.kind in ("rare-group", "shift", "table")

    @classmethod
    def assumptions(cls, settings: Settings, deterrence: bool) -> Iterator[Assumption]:
        """Theorem 6.1."""
        return good_learner(settings)

    def memory_shapes(self) -> list[tuple[int, ...]]:
        p = self.settings.n_features + 1
        return [(p,), (p, p), (p,), (p, p)]

    def _remember(self, cases: Floats) -> tuple[Floats, Floats]:
        """Bring XᵀX up to date, and return its eigenvalues and eigenvectors."""
        last_cases, gram, eigenvalues, eigenvectors = self.memory
        if (fresh := self.news.is_fresh).any():
            gram[fresh] = eigenvalues[fresh] = 0.0
            eigenvectors[fresh] = np.eye(cases.shape[1])
        if (heard := self.news.was_heard).any():
            gram[heard] += last_cases[heard, :, None] * last_cases[heard, None, :]
            eigenvalues[heard], eigenvectors[heard] = np.linalg.eigh(gram[heard])
        last_cases[:] = cases
        return eigenvalues, eigenvectors

    def act(self, seen: Observation) -> Actions:
        cases = with_intercept(seen.features)
        eigenvalues, eigenvectors = self._remember(cases)
        squares = np.einsum("ij,ijk->ik", cases, eigenvectors) ** 2
        known = eigenvalues >= 1
        q = np.sqrt(np.einsum("ik,ik->i", squares, np.where(known, 1 / np.maximum(eigenvalues, 1), 0.0)))
        u = np.sqrt(np.einsum("ik,ik->i", squares, ~known))
        return self.compel((q > self.alpha_1) | (u > self.alpha_2))


def _paper(settings: Settings, epsilon: float, delta: float) -> tuple[float, float]:
    """The paper's thresholds, with constant 1 and n + 1 for n."""
    if epsilon * delta >= 1:
        raise ValueError(f"thresholds='paper' needs epsilon·delta below 1, got {epsilon} and {delta}")
    p = settings.n_features + 1
    return epsilon**2 / (p * (math.log(p) or 1.0) * math.sqrt(-math.log(epsilon * delta))), epsilon / 4


def _calibrated(settings: Settings, epsilon: float, delta: float) -> tuple[float, float]:
    """Thresholds that fail with probability at most δ/T a case. The top of this file derives them."""
    require_horizon(settings, "kwik", ", unless you pass thresholds='paper'")
    if settings.learner == "least-squares":
        freedom = 1
        alpha_2 = _ROUNDING
        allowance = epsilon
    elif settings.learner == "norm-constrained" and settings.max_award <= 1:
        freedom = settings.n_features + 1
        alpha_2 = epsilon / 40
        allowance = 0.95 * epsilon
    else:
        raise UnsupportedSettings(
            "kwik's calibrated thresholds hold for learner='least-squares', and for 'norm-constrained' with "
            "max_award of at most 1. For other learners pass thresholds='paper'"
        )
    spread = settings.noise_std * math.sqrt(special.chdtri(freedom, delta / settings.horizon))
    return (allowance / spread if spread else math.inf), alpha_2
