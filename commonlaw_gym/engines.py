"""The Python side of the kernel. An engine owns the state of some slots, and steps them."""

import hashlib
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn, cast

import numpy as np

from commonlaw_gym import oversight, spaces
from commonlaw_gym.common import checks as check
from commonlaw_gym.common.arrays import Floats, Mask, Observations, with_intercept
from commonlaw_gym.common.jit import bind, pin, say_if_compiling
from commonlaw_gym.components.cases import PluginCases, Table
from commonlaw_gym.components.costs import PluginCosts
from commonlaw_gym.components.plugins import CheckedCases, CheckedCosts, CheckedLearner
from commonlaw_gym.kernel import court, phases, state
from commonlaw_gym.kernel.build import build_world
from commonlaw_gym.kernel.state import name_rows
from commonlaw_gym.settings import Settings

# Fills in the observations and the outcome's two arrays. Returns how many episodes ended, or BAD_ACTION.
Step = Callable[[Observations, Floats, Mask], int]

_FLOAT32 = np.dtype(np.float32)
_NO_OUTCOME = np.empty((0, 0)), np.empty((0, 0), bool)


class Engine:
    """For built-in components, whose whole step is one call to the kernel. ``num_envs=None`` is the single env."""

    def __init__(self, settings: Settings, num_envs: int | None) -> None:
        self.settings = settings
        self.size = num_envs or 1
        self.observation_shape = (self.size, len(spaces.observation_names(settings)))
        batch = () if num_envs is None else (num_envs,)
        self.action_shape = (*batch, *(spaces.action_space(settings).shape or ()))
        self._attach(build_world(settings, self.size))
        self._seeds = np.zeros(self.size, np.uint64)
        self._has_seed = np.zeros(self.size, bool)  # One is drawn only when it is needed, so that copies differ.
        self._episode_numbers = np.zeros(self.size, np.int64)

    def _attach(self, world: state.World) -> None:
        self.world = world
        self.pinned = pin(world)
        self._actions = world.actions.T.reshape(self.action_shape)
        self.step: Step = self._first_step

    def _first_step(self, *outputs: Any) -> int:
        self.step = self._stepper(*outputs)
        return self.step(*outputs)

    def _stepper(self, *outputs: Any) -> Step:
        return partial(bind(court.advance, self.pinned, True, *outputs), self.pinned, True)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out machine code, addresses, views, and the docket, which the settings already hold."""
        kept = {name: value for name, value in vars(self).items() if name not in ("pinned", "step", "_actions")}
        return {**kept, "world": self.world._replace(docket=None)}  # type: ignore[arg-type]

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved)
        self._attach(self.world._replace(docket=build_world(self.settings, 1).docket))

    def load_actions(self, actions: Any) -> None:
        """Stage the actions of the next step. The kernel checks their values."""
        try:
            array = actions if type(actions) is np.ndarray else np.asarray(actions)
        except ValueError:
            self.refuse_actions(actions)
        if array.shape != self.action_shape or (array.dtype is not _FLOAT32 and array.dtype.kind not in "fiub"):
            self.refuse_actions(actions)
        self._actions[...] = array

    def refuse_actions(self, actions: Any) -> NoReturn:
        values = "0 or 1" if self.settings.mechanism == "compel" else "finite numbers"
        shape = f" of shape {actions.shape}" if isinstance(actions, np.ndarray) else ""
        raise ValueError(
            f"under mechanism={self.settings.mechanism!r} the action must be {values} in shape "
            f"{self.action_shape}, got {check.brief(actions)}{shape}"
        )

    def seed(self, seeds: Sequence[int | None], chosen: Mask) -> None:
        """Rewind each chosen slot that is given a seed to that seed's first episode."""
        for i, seed in enumerate(seeds):
            if seed is not None and chosen[i]:
                if seed >= 2**64:
                    seed = int.from_bytes(hashlib.sha256(str(seed).encode()).digest()[:8])
                self._seeds[i] = seed
                self._has_seed[i] = True
                self._episode_numbers[i] = 0

    def begin(self, chosen: Mask) -> Observations:
        """Start the next episode in the chosen slots, and observe all slots."""
        oversight.ask_to_begin()
        if (unseeded := chosen & ~self._has_seed).any():
            self._seeds[unseeded] = np.frombuffer(secrets.token_bytes(8 * int(unseeded.sum())), np.uint64)
            self._has_seed |= unseeded
        say_if_compiling(court.open_episodes)
        court.open_episodes(self.pinned, chosen.copy(), self._seeds, self._episode_numbers)
        self._episode_numbers += chosen
        return self._present_first_cases(chosen)

    def _present_first_cases(self, chosen: Mask) -> Observations:
        return self.present()

    def present(self) -> Observations:
        """Draw and observe the case that each slot's case number names."""
        observations = np.empty(self.observation_shape, np.float32)
        court.advance(self.pinned, False, observations, *_NO_OUTCOME)
        return observations

    @property
    def running(self) -> Mask:
        return self.world.episode.case_number <= self.settings.horizon

    def regret(self) -> Floats:
        """Per-case regret, for the slots whose episode has ended."""
        return (self.world.episode.total_loss - self.settings.offline_loss) / self.settings.horizon

    def true_rule(self, i: int) -> Floats:
        """The coefficients for slot ``i``'s pending case. A user's stream ignores them."""
        source = self.settings.cases
        if isinstance(source, Table):
            return source.rule_at(self.world.case.row[i])
        return self.world.episode.true_rule[:, i]

    def true_law(self, i: int, points: Floats) -> Floats:
        return self._linear(self.true_rule(i), points)

    def learned_law(self, i: int, points: Floats) -> Floats:
        return self._linear(self.world.law.coefficients[:, i], points)

    def _linear(self, coefficients: Floats, points: Floats) -> Floats:
        return np.clip(with_intercept(points) @ coefficients, 0, self.settings.max_award)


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

    def _present_first_cases(self, chosen: Mask) -> Observations:
        for i in np.flatnonzero(chosen).tolist():
            self._copy_plugins(i)
        self._present(chosen, observations := np.empty(self.observation_shape, np.float32))
        return observations

    def _step(self, observations: Observations, amounts: Floats, flags: Mask) -> int:
        world = self.world
        outcome = name_rows(amounts, flags)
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
        cases = self.settings.cases
        costs = self.settings.costs
        learner = self.settings.learner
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

    def _present(self, chosen: Mask, observations: Observations) -> None:
        case = self.world.case
        top = self.settings.max_award
        phases.draw(self.pinned)
        for i in np.flatnonzero(chosen).tolist():
            episode = self._episodes[i]
            t = int(self.world.episode.case_number[i])
            if episode.cases:
                x = case.x[:-1, i] = episode.cases.draw(episode.case_rng, t)
                case.true_award[i] = episode.cases.true_award(x, top)
                case.group[i] = episode.cases.group(x)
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
        learner = cast(CheckedLearner, self._episodes[i].learner)
        x = self.world.case.x[:-1, i]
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


def make_engine(settings: Settings, num_envs: int | None) -> Engine:
    """Return the compiled engine, unless a user's Python must run between the kernel's steps."""
    parts = (settings.cases, settings.costs, settings.learner)
    plugged = any(isinstance(part, PluginCases | PluginCosts | CheckedLearner) for part in parts)
    return (PluginEngine if plugged else Engine)(settings, num_envs)
