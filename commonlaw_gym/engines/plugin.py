"""The engine for settings with a user's own cases, costs or learner."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from commonlaw_gym.common.arrays import Floats, Mask
from commonlaw_gym.components.cases import PluginCases
from commonlaw_gym.components.costs import PluginCosts
from commonlaw_gym.components.plugins import CheckedCases, CheckedCosts, CheckedLearner
from commonlaw_gym.engines.compiled import Engine, Step
from commonlaw_gym.kernel import court, phases
from commonlaw_gym.kernel.outcome import name_rows
from commonlaw_gym.settings import Settings


@dataclass
class _Episode:
    """One slot's copies of the plug-ins. None stands for a built-in part."""

    cases: CheckedCases | None
    costs: CheckedCosts | None
    learner: CheckedLearner | None
    case_rng: np.random.Generator
    cost_rng: np.random.Generator


class PluginEngine(Engine):
    """Runs the kernel's own steps one by one, and a plug-in in place of the step that it replaces."""

    def __init__(self, settings: Settings, num_envs: int | None) -> None:
        super().__init__(settings, num_envs)
        self._episodes: dict[int, _Episode] = {}

    def _stepper(self, *outputs: Any) -> Step:
        return self._step

    def _present_first_cases(self, chosen: Mask, observations: court.Observations) -> None:
        for i in np.flatnonzero(chosen).tolist():
            self._copy_plugins(i)
        self._present(chosen, observations)

    def _step(self, observations: court.Observations, amounts: Floats, flags: Mask) -> int:
        world, outcome = self.world, name_rows(amounts, flags)
        if not phases.decide(self.pinned, amounts, flags):
            return court.BAD_ACTION
        if isinstance(self.settings.learner, str):
            phases.hear(self.pinned, amounts, flags)
        else:
            outcome.award[:] = world.case.settlement
            for i in np.flatnonzero(outcome.went_to_court & self.running).tolist():
                outcome.award[i] = self._hear(i)
        ended = phases.close_cases(self.pinned, amounts, flags)
        # A plug-in is never asked about a case beyond the horizon.
        self._present(self.running, observations)
        return ended

    def _copy_plugins(self, i: int) -> None:
        cases, costs, learner = self.settings.cases, self.settings.costs, self.settings.learner
        case_rng, cost_rng = np.random.default_rng(int(self.world.episode.key[i])).spawn(2)
        episode = self._episodes[i] = _Episode(
            cases.plugin.fresh() if isinstance(cases, PluginCases) else None,
            costs.plugin.fresh() if isinstance(costs, PluginCosts) else None,
            learner.fresh() if isinstance(learner, CheckedLearner) else None,
            case_rng,
            cost_rng,
        )
        if episode.cases:
            episode.cases.reset(case_rng)

    def _present(self, chosen: Mask, observations: court.Observations) -> None:
        case, top = self.world.case, self.settings.max_award
        phases.draw(self.pinned)
        for i in np.flatnonzero(chosen).tolist():
            episode, t = self._episodes[i], int(self.world.episode.case_number[i])
            if episode.cases:
                x = case.x[:-1, i] = episode.cases.draw(episode.case_rng, t)
                case.true_award[i], case.group[i] = episode.cases.true_award(x, top), episode.cases.group(x)
            if episode.costs:
                case.cost[i] = self.settings.cost_scale * episode.costs.draw(episode.cost_rng, t)
            if episode.learner:
                case.settlement[i], case.error_bound[i] = episode.learner.predict(case.x[:-1, i], top)
        if isinstance(self.settings.learner, str):
            phases.offer_settlements(self.pinned)
        elif self.settings.error_bound == "uniform":
            phases.bound_errors_uniformly(self.pinned)
        phases.observe(self.pinned, observations)

    def _hear(self, i: int) -> float:
        learner, x = cast(CheckedLearner, self._episodes[i].learner), self.world.case.x[:-1, i]
        learner.update(x, phases.take_ruling(self.pinned, i))
        return learner.predict(x, self.settings.max_award)[0]

    def true_law(self, i: int, points: Floats) -> Floats:
        if cases := self._episodes[i].cases:
            return np.array([cases.plugin.true_award(x) for x in points.copy()], float)
        return super().true_law(i, points)

    def learned_law(self, i: int, points: Floats) -> Floats:
        if learner := self._episodes[i].learner:
            return np.array([learner.predict(x, self.settings.max_award)[0] for x in points])
        return super().learned_law(i, points)
