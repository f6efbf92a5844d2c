"""What reward shaping knows about the learner's error: how large it is, and how much loss is still to come."""

import math

import numpy as np

from commonlaw_gym.case_moments import invert_moment, rarities, sample_cases, sampling_env, second_moment
from commonlaw_gym.common.arrays import Floats, Integers
from commonlaw_gym.common.memory import require_memory
from commonlaw_gym.components.cases import Shift
from commonlaw_gym.settings import Settings
from commonlaw_gym.settings.selection import selection_of


class Risk:
    """Each slot's R = σ²·E[x̃ᵀ(XᵀX + (σ/α)²I)⁻¹x̃], the variance that its rulings leave on an average case."""

    def __init__(self, settings: Settings, slots: int) -> None:
        p = settings.n_features + 1
        require_memory(f"shaping {slots:,} envs with n_features={p - 1}", 8 * slots * p * p)
        self.settings, self.variance = settings, max(settings.noise_std, 1e-4 * settings.max_award) ** 2
        self.cases = sample_cases(settings, settings.horizon)
        self.moment = second_moment(self.cases)
        self.covariance, self.risk = np.zeros((slots, p, p)), np.ones(slots)

    def forget(self, slots: Integers) -> None:
        self.covariance[slots] = self.settings.max_award**2 * np.eye(len(self.moment))
        self.risk[slots] = self.settings.max_award**2 * np.trace(self.moment)

    def meet(self, cases: Floats) -> bool:
        """Note the case that has arrived in each slot, and return whether that changes any risk."""
        return False

    def hear(self, slots: Integers, cases: Floats, costs: Floats) -> None:
        """Add a ruling in each of these slots."""
        self._add_rulings(slots, cases)
        self.risk[slots] = np.einsum("ijk,jk->i", self.covariance[slots], self.moment)

    def _add_rulings(self, slots: Integers, cases: Floats) -> Floats:
        """Update the covariance, and return how far each ruling's surprise moves the coefficients."""
        covariance = self.covariance[slots]
        spread = np.einsum("ijk,ik->ij", covariance, cases)
        gain = spread / (self.variance + (spread * cases).sum(1))[:, None]
        self.covariance[slots] = covariance - gain[:, :, None] * spread[:, None, :]
        return gain

    @property
    def error(self) -> Floats:
        """The squared error that is charged for a case."""
        return self.risk

    def frozen(self, left: Floats) -> Floats:
        """The loss on the cases left, if nothing more is learned."""
        return self.error * left

    def topped_up(self, left: Floats) -> Floats:
        """The loss on the cases left, after first buying the rulings that pay at the mean cost."""
        scale, price = self.variance * len(self.moment), self.settings.costs.mean
        held = scale / self.risk
        wanted = np.maximum(held, np.sqrt(left * scale / price))
        return price * (wanted - held) + left * scale / wanted


class RealError(Risk):
    """The law's real squared error, in expectation over the noise that the heard cases' costs do not foretell.

    To the variance it adds the squared bias that those costs imply, and it allows for clipping to [0, α]. On a
    shifting docket it is measured on the cases that arrive now.
    """

    def __init__(self, settings: Settings, slots: int) -> None:
        super().__init__(settings, slots)
        awards = _sample_awards(settings)
        self._untaught = float(np.mean((awards - settings.max_award / 2) ** 2))
        self._log_risks, self._clipped_shares = _clipping_curve(awards, settings.max_award)
        self._selection = selection_of(settings)
        self._chance = self._selection.variance / self.variance if self._selection else 1.0
        self._mean_cost = settings.costs.positive_mean
        can_pick = (settings.observe_cost or settings.mechanism != "compel") and not self._selection
        # A court that picks informative cases gets more than one typical ruling for each that it pays for.
        self._bargain = (settings.costs.bargain if can_pick else self._mean_cost) / _high_gain(self.cases, self.moment)
        self._moments = _moments_before_and_after_shift(settings, self.cases)
        self._has_shifted, self._bias = np.zeros(slots, np.intp), np.zeros((slots, len(self.moment)))
        self._has_rulings, self._error = np.zeros(slots, bool), np.zeros(slots)

    def forget(self, slots: Integers) -> None:
        super().forget(slots)
        self._has_shifted[slots], self._bias[slots] = 0, 0.0
        self._has_rulings[slots], self._error[slots] = False, self._untaught

    def meet(self, cases: Floats) -> bool:
        if len(self._moments) == 1 or not len(slots := np.flatnonzero(cases[:, -2] * (1 - self._has_shifted))):
            return False
        self._has_shifted[slots] = 1
        self._measure(slots[self._has_rulings[slots]])
        return True

    def hear(self, slots: Integers, cases: Floats, costs: Floats) -> None:
        gain, self._has_rulings[slots] = self._add_rulings(slots, cases), True
        if self._selection:
            surprise = self._selection.mean_noise(costs) - (self._bias[slots] * cases).sum(1)
            self._bias[slots] += gain * surprise[:, None]
        self._measure(slots)

    def _measure(self, slots: Integers) -> None:
        moments, bias = self._moments[self._has_shifted[slots]], self._bias[slots]
        risk = self._chance * np.einsum("ijk,ijk->i", self.covariance[slots], moments)
        if self._selection:
            risk += np.einsum("ij,ijk,ik->i", bias, moments, bias)
        self.risk[slots], self._error[slots] = risk, self._after_clipping(risk)

    def _after_clipping(self, risk: Floats) -> Floats:
        log_risk = np.minimum(np.log(risk), self._log_risks[-1])
        return np.exp(log_risk) * np.interp(log_risk, self._log_risks, self._clipped_shares)

    @property
    def error(self) -> Floats:
        return self._error

    def topped_up(self, left: Floats) -> Floats:
        """A ruling is priced at a bargain, plus a premium of sqrt(c̄·R) for not waiting while the law is poor.

        Where clipping leaves little error to remove, buying nothing is the better forecast.
        """
        scale = self.variance * len(self.moment)
        held, urgency = scale / self.risk, math.sqrt(self._mean_cost * scale)
        last_price = self._bargain + urgency / np.sqrt(np.sqrt(np.maximum(left, 1) * (scale / self._mean_cost)))
        wanted = np.maximum(held, np.sqrt(left * scale / last_price))
        outlay = self._bargain * (wanted - held) + 2 * urgency * (np.sqrt(wanted) - np.sqrt(held))
        return np.minimum(outlay + left * self._after_clipping(scale / wanted), self.frozen(left))


def _high_gain(cases: Floats, moment: Floats) -> float:
    """How many typical rulings one of the most informative tenth of the cases is worth, at most as in the unit ball."""
    p = len(moment)
    gains = rarities(cases, invert_moment(moment)) / p
    return float(np.clip(np.quantile(gains, 0.9), 1, (p + 2) / p))


def _sample_awards(settings: Settings) -> Floats:
    """True awards from the start of many seeded episodes, since each episode has a rule of its own."""
    slots, horizon = 256, min(settings.horizon, 16)
    env = sampling_env(settings, slots, horizon)
    env.reset(seed=0)
    return np.concatenate([env.step(np.zeros(slots))[4]["true_award"] for _ in range(horizon)])


def _moments_before_and_after_shift(settings: Settings, cases: Floats) -> Floats:
    """E[x̃x̃ᵀ] until newcomers arrive, and from then on. Other dockets have one. Only newcomers have the last feature."""
    if not isinstance(settings.cases, Shift) or (is_new := cases[:, -2] != 0).all() or not is_new.any():
        return second_moment(cases)[None]
    before, newcomers = second_moment(cases[~is_new]), second_moment(cases[is_new])
    return np.stack([before, before + settings.cases.share * (newcomers - before)])


def _clipping_curve(awards: Floats, max_award: float) -> tuple[Floats, Floats]:
    """For a grid of log variances, the share of a Gaussian error's variance that survives clipping to [0, α]."""
    from scipy.special import ndtr

    log_risks = 2 * math.log(max_award) + np.linspace(-14, 8, 89)
    typical = np.quantile(awards, (np.arange(64) + 0.5) / 64)
    room = np.concatenate([typical, max_award - typical]) / np.exp(log_risks / 2)[:, None]
    # E[min(ε, z)²; ε > 0] for a standard normal ε that has room z on that side.
    one_side = ndtr(room) - 0.5 - room * np.exp(-(room**2) / 2) / math.sqrt(2 * math.pi) + room**2 * ndtr(-room)
    return log_risks, 2 * one_side.mean(1)
