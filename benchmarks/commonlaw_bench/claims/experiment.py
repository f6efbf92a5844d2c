"""Runs the evaluations that a claim asks for."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from commonlaw_bench.running.sweep import Sweep
from commonlaw_bench.scoring.evaluation import Evaluation
from commonlaw_bench.scoring.factories import AgentFactory, built_in
from commonlaw_bench.scoring.seeds import MAX_SEED
from commonlaw_bench.scoring.spec import EvaluationSpec
from commonlaw_bench.storage.documents import digest
from commonlaw_gym.registration import settings_for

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
        settings, options = settings_for(env_id, **changes), options or {}
        seed = self.seed if paired else int(digest([self.seed, settings.identity(), options]), 16) % MAX_SEED
        factory = self.stand_ins.get(agent) or factory or built_in(agent, **options)
        return EvaluationSpec(factory, settings, episodes, seed, deterrence=deterrence)

    def run(self, specs: Mapping[K, EvaluationSpec]) -> dict[K, Evaluation]:
        return dict(zip(specs, self.sweep.evaluate(list(specs.values()))[0], strict=True))

    def at_claim(self, done: int, claims: int) -> "Experiment":
        def progress(part: float, whole: float) -> None:
            self.sweep.progress(done + part / whole, claims)

        return replace(self, sweep=replace(self.sweep, progress=progress))
