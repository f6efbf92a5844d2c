"""One case, from its arrival to its loss. Each function takes every slot through one step."""

import math

import numpy as np
from numpy.typing import NDArray

from commonlaw_gym.common.arrays import Floats, Integers, Mask
from commonlaw_gym.common.jit import compiled, helper, inlined
from commonlaw_gym.common.ties import OFFER_TIE, TIE
from commonlaw_gym.kernel import state
from commonlaw_gym.kernel.docket import draw_cases, draw_costs, draw_rule, draw_ruling
from commonlaw_gym.kernel.draws import split
from commonlaw_gym.kernel.learner import bound_errors, bound_errors_uniformly, clip, forget, learn, predict
from commonlaw_gym.kernel.linear import dot
from commonlaw_gym.kernel.norm_constraint import refit_in_unit_ball, start_in_unit_ball
from commonlaw_gym.kernel.outcome import Outcome, name_rows
from commonlaw_gym.kernel.pinning import Pinned, unpin
from commonlaw_gym.kernel.state import Case, Episode, Keys, Law, Record, Scratch, World
from commonlaw_gym.spaces import LOG_SCALE

# What `advance` returns when an action is not allowed.
BAD_ACTION = -1

Observations = NDArray[np.float32]


@compiled
def open_episodes(pinned: Pinned, chosen: Mask, seeds: Keys, numbers: Integers) -> None:
    """In the chosen slots, start that number's episode of that seed: a new true rule, and no rulings."""
    world = unpin(pinned)
    rules, episode = world.rules[0], world.episode
    for i in range(len(chosen)):
        if chosen[i]:
            episode.key[i] = split(split(seeds[i], 0), numbers[i])
            episode.case_number[i], episode.precedents[i] = 1, 0
            episode.total_loss[i] = episode.observed_precedents[i] = 0.0
            draw_rule(rules, episode, i)
            forget(rules, world.law, i)
            start_in_unit_ball(world.constraint, rules, world.law, i)


@compiled
def advance(pinned: Pinned, has_actions: bool, observations: Observations, amounts: Floats, flags: Mask) -> int:
    """Decide each slot's case if there are actions, and then present the case at hand. Return how many episodes ended.

    A reset has no actions. It shares this function so that presenting is compiled only once, and presenting a case
    again changes nothing.
    """
    world, ended = unpin(pinned), 0
    rules, episode, case = world.rules[0], world.episode, world.case
    if has_actions:
        if not actions_are_allowed(rules, world.actions):
            return BAD_ACTION
        outcome = name_rows(amounts, flags)
        decide(rules, case, world.actions, outcome)
        hear(world, outcome)
        ended = close_cases(rules, episode, case, outcome)
    draw_cases(rules, world.docket, episode, case, world.scratch)
    draw_costs(rules, world.docket, episode, case)
    offer_settlements(rules, episode, world.law, case, world.scratch)
    observe(rules, episode, case, observations)
    return ended


@inlined
def offer_settlements(rules: Record, episode: Episode, law: Law, case: Case, scratch: Scratch) -> None:
    """Step 1: the learner gives the case that has arrived a settlement and an error bound."""
    predict(rules, law, case)
    if rules.uniform_bound:
        bound_errors_uniformly(rules, episode.precedents, case)
    else:
        bound_errors(rules, law, case, scratch)


@helper
def decide(rules: Record, case: Case, actions: Floats, outcome: Outcome) -> None:
    """Step 2: the paper's d. A case goes to court if it is compelled, or if c − s ≤ 2·error_bound."""
    can_compel, can_choose = rules.mechanism != state.SUBSIDY, rules.mechanism != state.COMPEL
    order, offer, max_subsidy = actions[0], actions[-1], rules.max_cost * can_choose
    for i in range(len(order)):
        subsidy = clip(offer[i], 1.0) * max_subsidy
        compelled = can_compel & (order[i] > 0.0)
        slack = OFFER_TIE if (subsidy > 0.0) | (case.cost[i] >= max_subsidy) else TIE
        willing = can_choose & (case.cost[i] * (1.0 - slack) - subsidy <= 2.0 * case.error_bound[i])
        outcome.subsidy[i], outcome.compelled[i], outcome.went_to_court[i] = (subsidy, compelled, compelled | willing)


@inlined
def hear(world: World, outcome: Outcome) -> None:
    """Step 3: in court the ruling joins the data and the refitted learner gives the award. The rest settle."""
    rules, case, law, heard, rulings = world.rules[0], world.case, world.law, world.scratch.heard, world.scratch.sums
    count = 0
    for i in range(len(outcome.award)):
        outcome.award[i], heard[count] = case.settlement[i], i
        count += outcome.went_to_court[i]
    for k in range(count):
        rulings[k] = draw_ruling(rules, world.docket, world.episode, case, heard[k])
        add_precedent(world.episode, heard[k])
    for k in range(count):
        i, x = heard[k], case.x[:, heard[k]]
        if len(x) == 3:  # The same code, with its loops unrolled for the default size.
            learn(law, i, x, 3, rulings[k], world.scratch)
        else:
            learn(law, i, x, len(x), rulings[k], world.scratch)
        refit_in_unit_ball(world.constraint, law, i, x, rulings[k], world.scratch.vectors)
        outcome.award[i] = clip(dot(law.coefficients[:, i], x, len(x)), rules.max_award)


@inlined
def add_precedent(episode: Episode, i: int) -> None:
    episode.precedents[i] += 1
    episode.observed_precedents[i] = _observed_count(episode.precedents[i])


@helper
def close_cases(rules: Record, episode: Episode, case: Case, outcome: Outcome) -> int:
    """Step 4: loss = (award − f(x))² + d·c, plus the surcharges, which are 0 in the paper."""
    slots, weight, penalty, horizon = (len(case.key), rules.subsidy_weight, rules.compulsion_penalty, rules.horizon)
    # Short loops, because the compiler does not vectorise one over many arrays.
    for i in range(slots):
        outcome.squared_error[i] = (outcome.award[i] - case.true_award[i]) ** 2
        outcome.true_award[i] = case.true_award[i]
    for i in range(slots):
        court_costs = case.cost[i] + weight * outcome.subsidy[i] + penalty * outcome.compelled[i]
        outcome.reward[i] = -(outcome.squared_error[i] + outcome.went_to_court[i] * court_costs)
    for i in range(slots):
        outcome.court_cost[i], outcome.settlement[i] = case.cost[i], case.settlement[i]
    ended = 0
    for i in range(slots):
        episode.total_loss[i] -= outcome.reward[i]
        outcome.terminated[i] = last = episode.case_number[i] == horizon
        episode.case_number[i] += 1
        ended += last
    return ended


@helper
def observe(rules: Record, episode: Episode, case: Case, observations: Observations) -> None:
    """Write the entries in the order of ``spaces.observation_names``."""
    n, per_cost = rules.n_features, 1.0 / rules.max_cost
    for j in range(n):
        for i in range(len(observations)):
            observations[i, j] = case.x[j, i]
    for i in range(len(observations) if rules.observe_cost else 0):
        observations[i, n] = case.cost[i] * per_cost
    if rules.observe_horizon:
        _observe_with_horizon(rules, episode, case, observations)
    else:
        _observe_without_horizon(rules, episode, case, observations)


@helper
def _observe_with_horizon(rules: Record, episode: Episode, case: Case, observations: Observations) -> None:
    settlement, error_bound, precedents, elapsed, remaining = (
        observations[:, -5], observations[:, -4], observations[:, -3], observations[:, -2], observations[:, -1]
    )  # fmt: skip
    horizon, per_award = rules.horizon, 1.0 / rules.max_award
    t, share_done, log_left = -1, 0.0, 0.0
    for i in range(len(observations)):
        if t != episode.case_number[i]:  # Slots mostly keep time, and then share the logarithm.
            t = episode.case_number[i]
            share_done, log_left = (t - 1) / horizon, _observed_count(horizon - t + 1)
        settlement[i], error_bound[i] = case.settlement[i] * per_award, case.error_bound[i] * per_award
        precedents[i], elapsed[i], remaining[i] = episode.observed_precedents[i], share_done, log_left


@helper
def _observe_without_horizon(rules: Record, episode: Episode, case: Case, observations: Observations) -> None:
    per_award, t, log_number = 1.0 / rules.max_award, -1, 0.0
    for i in range(len(observations)):
        if t != episode.case_number[i]:
            t = episode.case_number[i]
            log_number = _observed_count(t)
        observations[i, -4], observations[i, -3] = case.settlement[i] * per_award, case.error_bound[i] * per_award
        observations[i, -2], observations[i, -1] = episode.observed_precedents[i], log_number


@inlined
def _observed_count(count: int) -> float:
    return math.log(1.0 + count) * (1.0 / LOG_SCALE)


@helper
def actions_are_allowed(rules: Record, actions: Floats) -> bool:
    allowed, discrete = True, rules.mechanism == state.COMPEL
    for j in range(len(actions)):
        for i in range(actions.shape[1]):
            value = actions[j, i]
            allowed &= (value == 0.0) | (value == 1.0) if discrete else abs(value) < math.inf
    return allowed
