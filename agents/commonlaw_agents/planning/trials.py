"""Trials on simulated dockets. They find the steady planner's pricing, and whether a policy beats doing nothing."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from commonlaw_agents.base import Policy
from commonlaw_agents.planning.steady import SHADOW_PRICES, Pricing, SteadyPlanner, changes_of_rule
from commonlaw_gym import CommonLawVectorEnv, Settings
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.common.litigants import reach
from commonlaw_gym.components.cases import Table
from commonlaw_gym.maths.selection import selection_of
from commonlaw_gym.oversight import own_simulation
from commonlaw_gym.setting_table import cache_key

_LEVELS = 2.0 ** np.arange(-2.5, 2.6, 0.5)
_SLOPES = (0.1, 0.35)
# Each round keeps so many candidates, and adds to each two whose levels are higher and lower by these factors.
_ROUNDS = ((8, (1.14, 1 / 1.14)), (4, (1.06, 1 / 1.06)), (4, ()))
_EPISODES_IN_A_ROUND = 2048
_LONGEST_TRIAL = 6000
_LONGEST_TRIAL_WITH_PERIODS = 25_000
FIRST_SEED = 2**62  # No score uses these episodes.

# A plan must lead doing nothing by this many standard errors. More episodes are played only while it is open whether
# the plan saves a share of the loss that is worth having.
_CLEAR_LEAD = 2.5
_SHARE_WORTH_HAVING = 0.01
_EPISODES_AGAINST_NOTHING = (128, 1024, 8192)
_FEWEST_EPISODES = 16
_MOST_CASES_IN_A_ROUND = 1024 * _LONGEST_TRIAL_WITH_PERIODS

_known: dict[tuple[Any, ...], Any] = {}


def found_once(what: str, settings: Settings, find: Callable[[Settings], Any]) -> Any:
    """Trials take seconds, so each answer is kept."""
    key = cache_key(what, *settings.keywords().values())
    if key not in _known:
        _known[key] = find(settings)
    return _known[key]


@own_simulation()
def losses_on(settings: Settings, seeds: range, copies: int, act: Callable[[Any], Any]) -> Floats:
    """Total losses on the axes (copy, docket). ``act`` is given the copies' observations, one after another."""
    env = CommonLawVectorEnv(copies * len(seeds), **settings.keywords())
    observations = env.reset(seed=[*seeds] * copies)[0]
    losses = np.zeros(env.num_envs)
    for _ in range(settings.horizon):
        observations, rewards, *_ = env.step(act(observations))
        losses -= rewards
    return losses.reshape(copies, len(seeds))


def best_pricing(settings: Settings) -> Pricing:
    SteadyPlanner.require_scope(settings)  # Refuse before any simulation is set up.
    return found_once("pricing", trial_settings(settings), _search)


def fails_its_trial(settings: Settings, make: Callable[[Settings, np.random.Generator], Policy]) -> bool:
    """Whether a planner is not clearly better than doing nothing on a table, whose rows the trial draws at random.

    There is no trial with plug-ins, with the horizon hidden, or where episodes are too long to simulate.
    """
    can_be_tried = SteadyPlanner.scope.covers(settings) and settings.observe_horizon
    if not can_be_tried or settings.horizon > _LONGEST_TRIAL_WITH_PERIODS:
        return False

    def fails(trial: Settings) -> bool:
        planner = make(trial, np.random.default_rng(0))
        return not is_clear_lead(partial(_losses_with_and_without, planner, trial), trial)

    return found_once("failure", replace(settings, cases=cast(Table, settings.cases).in_random_order()), fails)


def is_clear_lead(play: Callable[[int], Floats], settings: Settings) -> bool:
    """Given a number of dockets, ``play`` returns two rows of their losses: with a policy, and with none."""
    most_cases = _MOST_CASES_IN_A_ROUND if SteadyPlanner.scope.covers(settings) else 0  # Plug-ins are slow.
    # With many features a docket is slow to play, and its loss varies little.
    first = max(_FEWEST_EPISODES, min(_EPISODES_AGAINST_NOTHING[0], 2048 // (settings.n_features + 1)))
    for episodes in sorted({first, *_EPISODES_AGAINST_NOTHING}):
        if episodes > _EPISODES_AGAINST_NOTHING[0] and episodes * settings.horizon > most_cases:
            break
        aided, unaided = play(episodes)
        savings = unaided - aided
        margin = _CLEAR_LEAD * savings.std(ddof=1) / math.sqrt(episodes)
        if savings.mean() > margin:
            return True
        if savings.mean() + margin <= _SHARE_WORTH_HAVING * unaided.mean():
            break
    return False


def _losses_with_and_without(policy: Policy, settings: Settings, episodes: int) -> Floats:
    def act(observations: Any) -> Any:
        actions = policy.predict(observations[:episodes])[0]
        return np.concatenate([actions, np.zeros_like(actions)])

    return losses_on(settings, range(FIRST_SEED - 2 * episodes, FIRST_SEED - episodes), 2, act)


def trial_settings(settings: Settings, longest: int = _LONGEST_TRIAL) -> Settings:
    """A long episode is tried as a shorter one. If the law needs rulings throughout, the budget shrinks with it.

    A replayed table has one docket, which is the one that is scored. So its trials resample the rows of each period.
    They last as long as the table does, to show its changes. A very long one is thinned, and time runs faster there.
    """
    cases = settings.cases
    half_life = settings.precedent_half_life
    wanted = settings.horizon if settings.observe_horizon else math.inf
    horizon = int(min(wanted, max(longest, len(cases.rows) if isinstance(cases, Table) and cases.periods > 1 else 0)))
    if isinstance(cases, Table) and cases.replay:
        stride = math.ceil(horizon / max(longest, _LONGEST_TRIAL_WITH_PERIODS))
        cases = cases.resampled(stride)
        horizon //= stride
        half_life = half_life and max(half_life / stride, 1.0)
    budget = settings.subsidy_budget
    if budget is not None and settings.observe_horizon and (changes_of_rule(settings)[1] or half_life):
        budget *= horizon / settings.horizon
    return replace(settings, cases=cases, horizon=horizon, precedent_half_life=half_life, subsidy_budget=budget)


def _search(settings: Settings) -> Pricing:
    """Narrow a grid down in rounds. Buying nothing runs in each, since a few episodes can hide that it is best."""
    shadows = range(1 if settings.subsidy_budget is None else len(SHADOW_PRICES))
    stopping = (0, 1) if _stopping_may_pay(settings) else (0,)
    blindness = (0, 1) if selection_of(settings) else (0,)
    candidates = list(itertools.product(_LEVELS, _SLOPES, shadows, stopping, blindness))
    for number, (kept, factors) in enumerate(_ROUNDS):
        best = _ranked(settings, candidates, number)[:kept]
        candidates = [(level * factor, *rest) for level, *rest in best for factor in (1, *factors)]
    return Pricing(*_ranked(settings, candidates, len(_ROUNDS))[0])


def _stopping_may_pay(settings: Settings) -> bool:
    """Faded rulings stand only until the next one, so under one case in a half-life may come to court unasked."""
    if settings.precedent_half_life is None:
        return False
    share_within_reach = settings.costs.below(np.array([reach(settings.max_award)]))[0].item()
    return settings.mechanism == "compel" or share_within_reach * settings.precedent_half_life < 1


def _ranked(settings: Settings, candidates: list[Any], round_number: int) -> list[Any]:
    """From the least loss to the most. Every candidate meets the same dockets, and each round has new ones."""
    candidates = list(dict.fromkeys([(0.0, 0.0, 0, 0, 0), *candidates]))
    episodes = _EPISODES_IN_A_ROUND // len(candidates)
    first_seed = FIRST_SEED + round_number * _EPISODES_IN_A_ROUND
    seeds = range(first_seed, first_seed + episodes)
    planner = SteadyPlanner(settings, np.random.default_rng(0), Pricing(*np.repeat(candidates, episodes, axis=0).T))
    losses = losses_on(settings, seeds, len(candidates), lambda observations: planner.predict(observations)[0])
    return [candidates[k] for k in np.argsort(losses.mean(1), kind="stable")]
