"""What an evaluation found."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from commonlaw_bench.scoring import stats
from commonlaw_bench.scoring.recorder import EpisodeSums
from commonlaw_gym import Settings
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.common.checks import warn

if TYPE_CHECKING:
    import pandas as pd

WHY_IDLE = '"Why plain RL does nothing" in docs/training.md explains it'


class Deterrence(NamedTuple):
    """The largest expected payoff of breaking the law, ``E[s − c − settlement]``, over the case numbers.

    ``low`` and ``high`` bound it at 95%, allowing for taking a maximum. ``worst`` itself errs upwards.
    """

    worst: float
    low: float
    high: float
    case_number: int

    @property
    def deters(self) -> bool | None:
        """Whether the paper's ex ante deterrent constraint holds; None if the interval leaves it open."""
        return True if self.high <= 0 else False if self.low > 0 else None


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """An agent's scores. Per case, ``loss = error + court_costs + surcharges`` and ``regret = loss − L*/T``.

    Args:
        settings: those of the env that it played.
        seed: the seed that chose the dockets.
        epsilon: the error above which a settled case counts as off.
        sums: each episode's totals, from which the attributes follow.
        control_variate: whether one was used. If not, scores are plain means.
        sees_truth: whether it played under wrappers that got the rewards and all of ``info``.
        acts_by_chance: whether it is a model that intervened only because its actions were sampled.
        explain: gives the lines that are printed below the scores.
    """

    settings: Settings
    seed: int
    epsilon: float
    sums: EpisodeSums
    control_variate: bool = False
    sees_truth: bool = False
    acts_by_chance: bool = False
    explain: Callable[["Evaluation"], list[str]] | None = None

    @property
    def estimator(self) -> str:
        return "control variate" if self.control_variate else "plain mean"

    @property
    def episodes(self) -> int:
        return len(self.regrets)

    @property
    def regrets(self) -> Floats:
        """Each episode's regret."""
        return self.sums.regret - self.sums.correction / self.settings.horizon

    @property
    def regret(self) -> float:
        return stats.mean(self.regrets).value

    @property
    def stderr(self) -> float:
        return stats.mean(self.regrets).stderr

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of the regret."""
        return stats.mean(self.regrets)[2:]

    @property
    def loss(self) -> float:
        """The loss per case, with nothing subtracted."""
        return self.regret + self.settings.offline_loss / self.settings.horizon

    @property
    def error(self) -> float:
        """Squared error per case."""
        return float((self.sums.error - self.sums.correction).mean()) / self.settings.horizon

    @property
    def court_costs(self) -> float:
        """Court costs per case."""
        return float(self.sums.court_costs.mean()) / self.settings.horizon

    @property
    def surcharges(self) -> float:
        """What ``subsidy_weight`` and ``compulsion_penalty`` add per case."""
        if not (self.settings.subsidy_weight or self.settings.compulsion_penalty):
            return 0.0
        return self.loss - self.error - self.court_costs

    @property
    def court_visits(self) -> float:
        """Cases in court per episode."""
        return float(self.sums.court_visits.mean())

    @property
    def subsidy_paid(self) -> float:
        """Subsidy paid per episode."""
        return float(self.sums.subsidy_paid.mean())

    @property
    def interventions(self) -> float:
        """Cases per episode that were compelled, or came to court with a subsidy."""
        return float(self.sums.interventions.mean())

    @property
    def worst_settled_error(self) -> float:
        """The largest absolute error of any settled case in any episode."""
        return float(self.sums.group_worst.max())

    @property
    def share_settled_off(self) -> float:
        """The share of settled cases that are off by more than ``epsilon``."""
        settled = (self.settings.horizon - self.sums.court_visits).sum()
        return float(self.sums.settled_off.sum() / max(settled, 1))

    @property
    def error_by_group(self) -> dict[str, float | None]:
        """Squared error per case of each group; None for a group that never came."""
        names = self.settings.cases.group_names or ("all",)
        sums = zip(names, self.sums.group_error.sum(1), self.sums.group_cases.sum(1), strict=True)
        return {name: float(error / cases) if cases else None for name, error, cases in sums}

    @property
    def court_visits_by_group(self) -> dict[str, float]:
        """Cases in court per episode, of each group or area of law."""
        names = self.settings.cases.group_names or ("all",)
        return dict(zip(names, self.sums.group_visits.mean(1).tolist(), strict=True))

    def payoffs(self) -> tuple[Floats, Floats]:
        """The mean of s − c − settlement at each case number, and its standard error."""
        payoff, square = self.sums.payoff / self.episodes
        return payoff, np.sqrt(np.maximum(square - payoff**2, 0) / (self.episodes - 1))

    @property
    def deterrence(self) -> Deterrence:
        at, worst = stats.largest_mean(*self.payoffs(), self.episodes)
        high = worst.high if self.subsidy_paid else min(worst.high, 0.0)  # Any offer of a case's cost would be taken.
        return Deterrence(worst.value, worst.low, high, at + 1)

    @classmethod
    def pooled(cls, parts: Sequence["Evaluation"]) -> "Evaluation":
        """The episodes of several evaluations under the same settings, as one.

        Args:
            parts: the evaluations.
        """
        return replace(parts[0], sums=EpisodeSums.join([part.sums for part in parts]))

    def minus(self, other: "Evaluation") -> stats.Estimate:
        """This regret minus the other's, paired over their shared dockets.

        Args:
            other: an evaluation with the same seed and number of episodes.
        """
        if (self.seed, self.episodes) != (other.seed, other.episodes):
            raise ValueError(
                "a paired difference needs the same seed and episodes, got "
                f"{(self.seed, self.episodes)} and {(other.seed, other.episodes)}"
            )
        return stats.mean(self.regrets - other.regrets)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each episode. The columns' means are the attributes of the same names."""
        import pandas as pd

        sums = self.sums
        horizon = self.settings.horizon
        per_case = {"error": (sums.error - sums.correction) / horizon, "court_costs": sums.court_costs / horizon}
        totals = {"court_visits": sums.court_visits, "subsidy_paid": sums.subsidy_paid}
        loss = self.regrets + self.settings.offline_loss / horizon
        return pd.DataFrame({"regret": self.regrets, "loss": loss, **per_case, **totals}).rename_axis("episode")

    def __repr__(self) -> str:
        names = ("regret", "stderr", "loss", "error", "court_costs", "court_visits", "subsidy_paid")
        scores = ", ".join(f"{name}={getattr(self, name):.4g}" for name in names)
        own = f"Evaluation({scores}, episodes={self.episodes}, estimator={self.estimator!r})"
        return "\n".join([own, *self._context])

    @cached_property
    def _context(self) -> list[str]:
        """It takes a moment, so only printing asks for it."""
        return self.explain(self) if self.explain else []


def warn_if_negative(agent: str, regret: float, stderr: float) -> None:
    """L* is the best of some plain offline learners. A plug-in learner, or a clever choice of cases, can beat them."""
    if regret + 4 * stderr < -1e-9:
        warn(
            f"{agent} has regret {regret:.3g}, so here it beats every offline learner that regret is measured from. "
            "Compare agents by their loss, or by their differences"
        )
