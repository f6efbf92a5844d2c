"""What a benchmark will score: some agents at each of some points. Unless a setting varies, those are horizons."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from commonlaw_agents.registry import agents_with
from commonlaw_bench.bench.records import Request
from commonlaw_bench.chosen_agents import BenchAgent
from commonlaw_bench.running.jobs import CODE_DIGEST, Progress, no_progress
from commonlaw_bench.scoring.evaluate import EvaluationSpec
from commonlaw_bench.scoring.grid import Point, values_of
from commonlaw_gym import Settings
from commonlaw_gym.common.checks import listed

DEFAULT_HORIZONS = (200, 2000, 20000)


class Row(NamedTuple):
    """One line of the results. A trained agent has one for its sampled actions, and one for its deterministic ones."""

    agent: BenchAgent
    place: int  # among the points
    deterministic: bool = False


@dataclass(frozen=True)
class BenchPlan:
    env_id: str
    points: Sequence[Point]
    focus: int  # the place of the point that the detailed figures show
    agents: list[BenchAgent]
    baseline: BenchAgent
    episodes: int
    seed: int
    epsilon: float
    control_variate: bool = False
    deterministic: bool | None = None  # None scores trained agents in both ways

    @property
    def varies(self) -> bool:
        return bool(self.points[0].values)

    def settings(self, place: int) -> Settings:
        return self.points[place].settings

    def player(self, row: Row) -> BenchAgent:
        """The row's agent, with any of its options that vary."""
        return row.agent.with_options(self.points[row.place].values)

    def rows(self) -> list[Row]:
        return [
            Row(agent, place, deterministic)
            for agent in self.agents
            for deterministic in self._modes(agent)
            for place in range(len(self.points))
        ]

    def _modes(self, agent: BenchAgent) -> list[bool]:
        samples = agent.trained and not agent.is_greedy
        return [False, True] if self.deterministic is None and samples else [bool(self.deterministic)]

    def name(self, row: Row) -> str:
        is_second_row = row.deterministic and self.deterministic is None
        return f"{row.agent.name} (deterministic)" if is_second_row else row.agent.name

    def specs(self, row: Row) -> list[EvaluationSpec]:
        """An evaluation for each training seed."""
        rest = self.settings(row.place), self.episodes, self.seed, row.deterministic, self.epsilon
        return [
            EvaluationSpec(each, *rest, control_variate=self.control_variate) for each in self.player(row).factories
        ]

    def request(self) -> Request:
        return Request(
            env=self.env_id,
            settings=self.settings(self.focus).describe(),
            agents=[agent.describe() for agent in self.agents],
            horizons=sorted({point.settings.horizon for point in self.points}),
            episodes=self.episodes,
            seed=self.seed,
            epsilon=self.epsilon,
            baseline=self.baseline.name,
            code=CODE_DIGEST,
            control_variate=self.control_variate,
            vary=values_of(self.points),
            agents_that_vary=[agent.name for agent in self.agents if any(map(agent.takes, self.points[0].values))],
        )


def at_horizons(settings: Settings, horizons: Sequence[int]) -> list[Point]:
    return [Point({}, Settings.parse(**settings.keywords() | {"horizon": each})) for each in sorted(horizons)]


def plan_bench(
    env_id: str,
    points: Sequence[Point],
    focus: int,
    agents: list[BenchAgent],
    baseline: str | None,
    progress: Progress = no_progress,
    **rest: Any,
) -> BenchPlan:
    """An agent that cannot act at some point fails now, before any work."""
    plan = BenchPlan(env_id, points, focus, agents, _choose_baseline(baseline, agents), **rest)
    for key in filter(agents_with, points[0].values):
        if not any(agent.takes(key) for agent in agents):
            owners = listed(agents_with(key))
            raise ValueError(f"{key} is an option of {owners}: name that among the agents, and leave {key} unset")
    for done, point in enumerate(tried := points if plan.varies else points[:1], 1):
        for agent in agents:
            _try_at(agent.with_options(point.values), point)
        progress(done, len(tried))
    return plan


def _try_at(agent: BenchAgent, point: Point) -> None:
    try:
        agent.try_on(point.settings)
    except ValueError as error:
        if not point.values:
            raise
        raise ValueError(f"at {point.in_words(' and ')}: {error}") from error


def _choose_baseline(wanted: str | None, agents: list[BenchAgent]) -> BenchAgent:
    if wanted is None:
        return min(agents, key=lambda agent: agent.facts.baseline_rank if agent.name == agent.built_in else math.inf)
    by_name = {agent.name: agent for agent in agents}
    if wanted not in by_name:
        raise ValueError(f"the baseline must be one of the agents ({', '.join(by_name)}), got {wanted!r}")
    return by_name[wanted]
