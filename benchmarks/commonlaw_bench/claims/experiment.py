"""What the claims share: running specs, and the form of a finding."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

from commonlaw_bench.running.sweep import Sweep
from commonlaw_bench.scoring import stats
from commonlaw_bench.scoring.evaluation import Evaluation
from commonlaw_bench.scoring.factories import AgentFactory, built_in
from commonlaw_bench.scoring.seeds import MAX_SEED
from commonlaw_bench.scoring.spec import EvaluationSpec
from commonlaw_bench.scoring.stats import Estimate
from commonlaw_bench.storage.documents import digest
from commonlaw_gym.registration import settings_for

K = TypeVar("K", bound=Hashable)

# How far an exponent's whole interval may stray: a tenth of the exponent 1/2, for lower-order terms.
TOLERANCE = 0.05


@dataclass
class Finding:
    """It passes if the estimate's whole 95% interval is within the limits, so noise cannot pass for evidence."""

    statement: str
    estimate: Estimate | None
    at_least: float = -math.inf
    at_most: float = math.inf

    @property
    def passed(self) -> bool:
        return self.estimate is not None and self.at_least <= self.estimate.low <= self.estimate.high <= self.at_most

    def describe(self) -> dict[str, Any]:
        return {
            "statement": self.statement,
            "measurement": self.estimate and self.estimate.value,
            "interval": self.estimate and [self.estimate.low, self.estimate.high],
            "allowed": [limit if math.isfinite(limit) else None for limit in (self.at_least, self.at_most)],
            "verdict": "pass" if self.passed else "FAIL",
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


Evidence = tuple[list[Finding], list[Chart]]


@dataclass
class Experiment:
    """``stand_ins`` replaces built-in agents by name, which shows that a broken policy fails its claim."""

    sweep: Sweep
    quick: bool
    seed: int = 0
    stand_ins: Mapping[str, AgentFactory] = field(default_factory=dict)

    def spec(
        self,
        agent: str,
        episodes: int,
        env_id: str = "CommonLaw-v0",
        options: dict[str, Any] | None = None,
        *,
        paired: bool = False,
        deterrence: bool = False,
        **changes: Any,
    ) -> EvaluationSpec:
        """Unless they are ``paired``, specs at different settings get different dockets, as the fits assume."""
        settings, options = settings_for(env_id, **changes), options or {}
        seed = self.seed if paired else int(digest([self.seed, settings.describe(), options]), 16) % MAX_SEED
        factory = self.stand_ins.get(agent) or built_in(agent, **options)
        return EvaluationSpec(factory, settings, episodes, seed, deterrence=deterrence)

    def run(self, specs: Mapping[K, EvaluationSpec]) -> dict[K, Evaluation]:
        return dict(zip(specs, self.sweep.evaluate(list(specs.values()))[0], strict=True))

    def at_claim(self, done: int, claims: int) -> "Experiment":
        def progress(part: float, whole: float) -> None:
            self.sweep.progress(done + part / whole, claims)

        return replace(self, sweep=replace(self.sweep, progress=progress))
