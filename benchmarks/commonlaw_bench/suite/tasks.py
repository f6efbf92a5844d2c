"""The suite's tasks. Each isolates one difficulty. Any change to this file's values needs a new ``VERSION``."""

from dataclasses import dataclass, field
from typing import Any

from commonlaw_gym import Settings
from commonlaw_gym.registration import settings_for

VERSION = 1
EPISODES = 2048
SEED = 0

OPTIMUM = "optimum"
BOUND = "bound"
BEST_KNOWN = "best known"


@dataclass(frozen=True)
class Task:
    """``references`` holds, for each horizon that is scored, the regret that an agent's is divided by.

    They are frozen, so that a ratio means the same for good. The tests compute them again.
    """

    name: str
    difficulty: str
    env_id: str
    reference_kind: str
    references: dict[int, float]
    changes: dict[str, Any] = field(default_factory=dict)

    def settings(self, horizon: int) -> Settings:
        return settings_for(self.env_id, horizon=horizon, **self.changes)


_SKEWED = {"kind": "lognormal", "median": 3, "sigma": 1, "low": 0.5, "high": 50}

_TASKS = [
    Task("constant", "no features", "CommonLawConstant-v0", OPTIMUM, {2000: 0.069087}),
    Task("flagship", "the defaults", "CommonLaw-v0", BOUND, {2000: 0.10717}),
    Task("short", "few cases to repay a ruling", "CommonLaw-v0", BOUND, {200: 0.30679}),
    Task("long", "a ruling pays back slowly", "CommonLaw-v0", BOUND, {20_000: 0.033284}),
    Task("wide", "ten features", "CommonLaw-v0", BOUND, {2000: 0.21583}, {"n_features": 10}),
    Task("skewed", "a mean cost far below the largest", "CommonLaw-v0", BOUND, {2000: 0.076128}, {"costs": _SKEWED}),
    Task("hidden-cost", "compelling without seeing the cost", "CommonLawCompel-v0", BOUND, {2000: 0.11711}),
    Task("subsidy", "subsidies alone, without seeing the cost", "CommonLawSubsidy-v0", BOUND, {2000: 0.10717}),
    Task(
        "anytime", "an unknown horizon", "CommonLawAnytime-v0", BOUND, {200: 0.30679, 2000: 0.10717, 20_000: 0.033284}
    ),
    # The best known scores are the planner's, over 32,768 episodes of seed 1.
    Task("shift", "cases of a new kind arrive", "CommonLawShift-v0", BEST_KNOWN, {2000: 0.1220}),
    Task("selection", "cheap cases are no fair sample", "CommonLawSelection-v0", BEST_KNOWN, {2000: 0.1245}),
]
TASKS = {task.name: task for task in _TASKS}
