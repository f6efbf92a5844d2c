"""What a benchmark will score."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from commonlaw_bench.bench.records import Request
from commonlaw_bench.chosen_agents import BenchAgent
from commonlaw_bench.running.jobs import CODE_DIGEST
from commonlaw_bench.scoring.evaluate import EvaluationSpec
from commonlaw_gym import Settings

DEFAULT_HORIZONS = (200, 2000, 20000)


class Row(NamedTuple):
    """One line of the results. A trained agent has one for its sampled actions, and one for its deterministic ones."""

    agent: BenchAgent
    horizon: int
    deterministic: bool = False


@dataclass(frozen=True)
class BenchPlan:
    env_id: str
    settings_at: dict[int, Settings]  # by horizon, the shortest first
    focus: int  # the horizon of the detailed figures
    agents: list[BenchAgent]
    baseline: BenchAgent
    episodes: int
    seed: int
    epsilon: float
    control_variate: bool = False
    deterministic: bool | None = None  # None scores trained agents in both ways

    def require_able_agents(self) -> None:
        """One that cannot act here fails before any work."""
        for agent in self.agents:
            agent.try_on(self.settings_at[min(self.settings_at)])

    def rows(self) -> list[Row]:
        return [
            Row(agent, horizon, deterministic)
            for agent in self.agents
            for deterministic in self._modes(agent)
            for horizon in self.settings_at
        ]

    def _modes(self, agent: BenchAgent) -> list[bool]:
        samples = agent.trained and not agent.is_greedy
        return [False, True] if self.deterministic is None and samples else [bool(self.deterministic)]

    def name(self, row: Row) -> str:
        is_second_row = row.deterministic and self.deterministic is None
        return f"{row.agent.name} (deterministic)" if is_second_row else row.agent.name

    def specs(self, row: Row) -> list[EvaluationSpec]:
        """An evaluation for each training seed."""
        settings = self.settings_at[row.horizon]
        return [
            EvaluationSpec(
                factory,
                settings,
                self.episodes,
                self.seed,
                row.deterministic,
                self.epsilon,
                control_variate=self.control_variate,
            )
            for factory in row.agent.factories
        ]

    def request(self) -> Request:
        return Request(
            env=self.env_id,
            settings=self.settings_at[self.focus].describe(),
            agents=[agent.describe() for agent in self.agents],
            horizons=list(self.settings_at),
            episodes=self.episodes,
            seed=self.seed,
            epsilon=self.epsilon,
            baseline=self.baseline.name,
            code=CODE_DIGEST,
            control_variate=self.control_variate,
        )


def plan_bench(
    env_id: str,
    settings: Settings,
    agents: list[BenchAgent],
    horizons: Sequence[int],
    baseline: str | None,
    **rest: Any,
) -> BenchPlan:
    """The detailed figures show ``settings.horizon`` if it is among ``horizons``, and else the longest."""
    settings_at = {each: Settings.parse(**{**settings.keywords(), "horizon": each}) for each in sorted(horizons)}
    focus = settings.horizon if settings.horizon in horizons else max(horizons)
    return BenchPlan(env_id, settings_at, focus, agents, _choose_baseline(baseline, agents), **rest)


def _choose_baseline(wanted: str | None, agents: list[BenchAgent]) -> BenchAgent:
    if wanted is None:
        return min(agents, key=lambda agent: agent.facts.baseline_rank if agent.name == agent.built_in else math.inf)
    by_name = {agent.name: agent for agent in agents}
    if wanted not in by_name:
        raise ValueError(f"the baseline must be one of the agents ({', '.join(by_name)}), got {wanted!r}")
    return by_name[wanted]
