"""Runs the evaluations that a claim asks for, and holds what they show: findings with verdicts, charts, and notes."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

from commonlaw_agents.registry import POLICIES
from commonlaw_bench.running.jobs import part_of
from commonlaw_bench.running.sweep import Sweep
from commonlaw_bench.scoring import stats
from commonlaw_bench.scoring.evaluate import MAX_SEED, EvaluationSpec
from commonlaw_bench.scoring.evaluation import Evaluation
from commonlaw_bench.scoring.factories import AgentFactory, built_in
from commonlaw_bench.scoring.stats import Estimate
from commonlaw_bench.storage.files import digest
from commonlaw_gym.registration import settings_for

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
        failed = (each for score in scores for each in POLICIES[agent].failed_assumptions(score.settings, deterrence))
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


K = TypeVar("K", bound=Hashable)


@dataclass
class Experiment:
    """``stand_ins`` replaces agents by name. That is how the tests show, for every check, a control that fails it."""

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
        factory: AgentFactory | None = None,
        paired: bool = False,
        deterrence: bool = False,
        **changes: Any,
    ) -> EvaluationSpec:
        """Unless they are ``paired``, specs at different settings get different dockets, as the fits assume."""
        settings = settings_for(env_id, **changes)
        options = options or {}
        seed = self.seed if paired else int(digest([self.seed, settings.identity(), options]), 16) % MAX_SEED
        factory = self.stand_ins.get(agent) or factory or built_in(agent, **options)
        return EvaluationSpec(factory, settings, episodes, seed, deterrence=deterrence)

    def run(self, specs: Mapping[K, EvaluationSpec]) -> dict[K, Evaluation]:
        return dict(zip(specs, self.sweep.evaluate(list(specs.values()))[0], strict=True))

    def at_claim(self, done: int, claims: int) -> "Experiment":
        progress = part_of(self.sweep.progress, done / claims, (done + 1) / claims)
        return replace(self, sweep=replace(self.sweep, progress=progress))
