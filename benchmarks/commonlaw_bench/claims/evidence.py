"""What testing a claim yields: findings with verdicts, charts, and notes."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from commonlaw_bench.scoring import stats
from commonlaw_bench.scoring.evaluation import Evaluation
from commonlaw_bench.scoring.stats import Estimate
from commonlaw_bench.theory.assumptions import failed_assumptions

# How far an exponent's whole interval may stray: a tenth of the exponent 1/2, for lower-order terms.
TOLERANCE = 0.05


@dataclass
class Finding:
    """It passes if the estimate's whole 95% interval is within the limits, so noise cannot pass for evidence."""

    statement: str
    estimate: Estimate | None
    at_least: float = -math.inf
    at_most: float = math.inf
    failed_assumptions: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return self.estimate is not None and self.at_least <= self.estimate.low <= self.estimate.high <= self.at_most

    def under_theorem_of(self, agent: str, scores: Iterable[Evaluation], deterrence: bool = False) -> "Finding":
        """Note each assumption of the agent's theorem that the settings of some score break."""
        failed = (each for score in scores for each in failed_assumptions(agent, score.settings, deterrence))
        self.failed_assumptions = list(dict.fromkeys([*self.failed_assumptions, *failed]))
        return self

    def describe(self) -> dict[str, Any]:
        return {
            "statement": self.statement,
            "measurement": self.estimate and self.estimate.value,
            "interval": self.estimate and [self.estimate.low, self.estimate.high],
            "allowed": [limit if math.isfinite(limit) else None for limit in (self.at_least, self.at_most)],
            "verdict": "pass" if self.passed else "FAIL",
            "failed_assumptions": self.failed_assumptions,
        }


class Series(NamedTuple):
    label: str
    x: Sequence[float]
    y: Sequence[Estimate]

    def has_exponent(self, statement: str, expected: float) -> Finding:
        return Finding(statement, stats.exponent(self.x, self.y), expected - TOLERANCE, expected + TOLERANCE)


@dataclass
class Chart:
    """``slope`` asks for a guide line with that exponent, and ``level`` for a horizontal one."""

    name: str
    title: str
    x_label: str
    y_label: str
    series: list[Series]
    slope: float | None = None
    level: float | None = None
    log_y: bool = True


class Evidence(NamedTuple):
    findings: list[Finding]
    charts: list[Chart]
    notes: Sequence[str] = ()  # what the findings do not show
