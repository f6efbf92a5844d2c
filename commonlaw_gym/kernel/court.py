"""One case, from its arrival to its loss. Each function takes every slot through one step."""

import math

from commonlaw_gym.common.arrays import Floats, Integers, Mask, Observations, Record
from commonlaw_gym.common.jit import Pinned, compiled, helper, inlined, unpin
from commonlaw_gym.common.linear import dot
from commonlaw_gym.common.litigants import OFFER_TIE, TIE, reach
from commonlaw_gym.kernel import areas as by_area
from commonlaw_gym.kernel import extensions as beyond
from commonlaw_gym.kernel import state
from commonlaw_gym.kernel.docket import draw_area_awards, draw_areas, draw_cases, draw_costs, draw_ruling, open_docket
from commonlaw_gym.kernel.draws import split
from commonlaw_gym.kernel.learner import bound_errors, bound_errors_uniformly, clip, forget, learn, predict
from commonlaw_gym.kernel.norm_constraint import refit_in_unit_ball, start_in_unit_ball
from commonlaw_gym.kernel.state import (
    AreaLaws,
    Case,
    Episode,
    Extensions,
    Keys,
    Law,
    Outcome,
    Scratch,
    World,
    name_rows,
)
from commonlaw_gym.spaces import encode_count

# What `advance` returns when an action is not allowed.
BAD_ACTION = -1


@compiled
def open_episodes(pinned: Pinned[World], chosen: Mask, seeds: Keys, numbers: Integers) -> None:
    """In the chosen slots, start that number's episode of that seed: a new true rule, and no rulings."""
    world = unpin(pinned)
    episode = world.episode
    for i in range(len(chosen)):
        if chosen[i]:
            episode.key[i] = split(split(seeds[i], 0), numbers[i])
            episode.case_number[i] = 1
            episode.precedents[i] = 0
            episode.total_loss[i] = episode.observed_precedents[i] = 0.0
            beyond.start(world.extensions, i)
            _open_episode(world, world.areas, i)


@inlined
def _open_episode(world: World, areas: AreaLaws | None, i: int) -> None:
    """Here and below, ``areas`` is an argument so that no code for them is compiled where it is None."""
    rules = world.rules[0]
    if areas is None:
        open_docket(rules, world.episode, i)
        forget(rules, world.law, i)
        start_in_unit_ball(world.constraint, rules, world.law, i)
    else:
        draw_area_awards(rules, areas, world.episode, i)
        by_area.forget(rules, areas, i)


@compiled
def advance(pinned: Pinned[World], has_actions: bool, observations: Observations, amounts: Floats, flags: Mask) -> int:
    """Decide each slot's case if there are actions, and then present the case at hand. Return how many episodes ended.

    A reset has no actions. It shares this function so that presenting is compiled only once, and presenting a case
    again changes nothing.
    """
    world = unpin(pinned)
    ended = 0
    rules = world.rules[0]
    episode = world.episode
    case = world.case
    if has_actions:
        if not actions_are_allowed(rules, world.actions):
            return BAD_ACTION
        outcome = name_rows(amounts, flags)
        decide(rules, case, world.extensions, world.actions, outcome)
        hear(world, world.areas, outcome)
        ended = close_cases(rules, episode, case, outcome)
        beyond.close_cases(world.extensions, outcome)
    draw_cases(rules, world.docket, episode, case, world.extensions, world.scratch)
    draw_costs(rules, world.docket, episode, case)
    _present(world, world.areas, observations)
    beyond.observe(world.extensions, world.columns[0], observations)
    return ended


@inlined
def _present(world: World, areas: AreaLaws | None, observations: Observations) -> None:
    rules = world.rules[0]
    if areas is None:
        offer_settlements(rules, world.episode, world.law, world.case, world.extensions, world.scratch)
        observe(rules, world.columns[0], world.episode, world.case, observations)
    else:
        draw_areas(areas, world.case)
        by_area.offer_settlements(rules, areas, world.case)
        observe(rules, world.columns[0], world.episode, world.case, observations)
        by_area.observe(rules, world.columns[0], areas, world.case, observations)


@inlined
def offer_settlements(
    rules: Record, episode: Episode, law: Law, case: Case, extensions: Extensions | None, scratch: Scratch
) -> None:
    """Step 1: the learner gives the case that has arrived a settlement and an error bound."""
    predict(rules, law, case)
    if rules.uniform_bound:
        bound_errors_uniformly(rules, episode.precedents, case, extensions)
    else:
        bound_errors(rules, law, case, extensions, scratch)


@helper
def decide(rules: Record, case: Case, extensions: Extensions | None, actions: Floats, outcome: Outcome) -> None:
    """Step 2: the paper's d. A case goes to court if it is compelled, or if c − s ≤ 2·error_bound."""
    can_compel = rules.mechanism != state.SUBSIDY
    can_choose = rules.mechanism != state.COMPEL
    order = actions[0]
    offer = actions[1 if rules.mechanism == state.BOTH else 0]
    max_subsidy = rules.max_cost if can_choose else 0.0
    for i in range(len(order)):
        subsidy = beyond.within_budget(extensions, i, clip(offer[i], 1.0) * max_subsidy)
        compelled = can_compel & (order[i] > 0.0)
        slack = OFFER_TIE if (subsidy > 0.0) | (case.cost[i] >= max_subsidy) else TIE
        willing = can_choose & (case.cost[i] * (1.0 - slack) - subsidy <= reach(case.error_bound[i]))
        outcome.subsidy[i] = subsidy
        outcome.compelled[i] = compelled
        outcome.went_to_court[i] = compelled | willing


@inlined
def hear(world: World, areas: AreaLaws | None, outcome: Outcome) -> None:
    """Step 3: in court the ruling joins the data and the refitted learner gives the award. The rest settle."""
    case = world.case
    heard = world.scratch.heard
    count = 0
    for i in range(len(outcome.award)):
        outcome.award[i] = case.settlement[i]
        heard[count] = i  # The next slot overwrites it unless this one went to court, which saves a branch.
        count += outcome.went_to_court[i]
    if areas is None:
        _refit(world, count, outcome)
    else:
        _refit_areas(world, areas, count, outcome)


@inlined
def _refit_areas(world: World, areas: AreaLaws, count: int, outcome: Outcome) -> None:
    rules = world.rules[0]
    for i in world.scratch.heard[:count]:
        area = world.case.group[i]
        ruling = draw_ruling(rules, world.docket, world.episode, world.case, i, areas.stakes[area] * rules.noise_std)
        add_precedent(world.episode, i)
        outcome.award[i] = by_area.learn(rules, areas, i, area, ruling)


@inlined
def _refit(world: World, count: int, outcome: Outcome) -> None:
    """Hear the first ``count`` slots of ``scratch.heard``."""
    rules = world.rules[0]
    case = world.case
    law = world.law
    heard = world.scratch.heard
    rulings = world.scratch.sums
    for k in range(count):
        rulings[k] = draw_ruling(rules, world.docket, world.episode, case, heard[k], rules.noise_std)
        add_precedent(world.episode, heard[k])
    for k in range(count):
        i = heard[k]
        x = case.x[:, heard[k]]
        beyond.fade_before_ruling(world.extensions, law, i, world.scratch)
        if len(x) == 3:  # The same code, with its loops unrolled for the default size.
            learn(law, i, x, 3, rulings[k], world.scratch)
        else:
            learn(law, i, x, len(x), rulings[k], world.scratch)
        refit_in_unit_ball(world.constraint, law, i, x, rulings[k], world.scratch.vectors)
        outcome.award[i] = clip(dot(law.coefficients[:, i], x, len(x)), rules.max_award)


@inlined
def add_precedent(episode: Episode, i: int) -> None:
    episode.precedents[i] += 1
    episode.observed_precedents[i] = encode_count(episode.precedents[i])


@helper
def close_cases(rules: Record, episode: Episode, case: Case, outcome: Outcome) -> int:
    """Step 4: loss = (award − f(x))² + d·c, plus the surcharges, which are 0 in the paper."""
    slots = len(case.key)
    weight = rules.subsidy_weight
    penalty = rules.compulsion_penalty
    horizon = rules.horizon
    # Short loops, because the compiler does not vectorise one over many arrays.
    for i in range(slots):
        outcome.squared_error[i] = (outcome.award[i] - case.true_award[i]) ** 2
        outcome.true_award[i] = case.true_award[i]
    for i in range(slots):
        court_costs = case.cost[i] + weight * outcome.subsidy[i] + (penalty if outcome.compelled[i] else 0.0)
        outcome.reward[i] = -(outcome.squared_error[i] + (court_costs if outcome.went_to_court[i] else 0.0))
    for i in range(slots):
        outcome.court_cost[i] = case.cost[i]
        outcome.settlement[i] = case.settlement[i]
    ended = 0
    for i in range(slots):
        # A slot that waits for its reset is stepped with the others, and that counts for nothing.
        reward = outcome.reward[i]
        episode.total_loss[i] -= reward if episode.case_number[i] <= horizon else 0.0
        outcome.terminated[i] = last = episode.case_number[i] == horizon
        episode.case_number[i] += 1
        ended += last
    return ended


@helper
def observe(rules: Record, columns: Record, episode: Episode, case: Case, observations: Observations) -> None:
    for j in range(rules.n_features):
        for i in range(len(observations)):
            observations[i, j] = case.x[j, i]
    if rules.observe_cost:
        cost = observations[:, columns.cost]
        per_cost = 1.0 / rules.max_cost
        for i in range(len(observations)):
            cost[i] = case.cost[i] * per_cost
    _observe_law_and_clock(rules, columns, episode, case, observations)


@helper
def _observe_law_and_clock(
    rules: Record, columns: Record, episode: Episode, case: Case, observations: Observations
) -> None:
    """These entries share one loop, since each pass over a large batch of rows costs more than what it writes."""
    settlement = observations[:, columns.settlement]
    error_bound = observations[:, columns.error_bound]
    precedents = observations[:, columns.precedents]
    elapsed = observations[:, columns.elapsed]
    shows_settlement = rules.observe_settlement
    shows_horizon = rules.observe_horizon
    clock = observations[:, columns.remaining if shows_horizon else columns.case_number]
    horizon = rules.horizon
    per_award = 1.0 / rules.max_award
    t = 0
    share_elapsed = count = 0.0
    for i in range(len(observations)):
        if t != episode.case_number[i]:  # Slots mostly keep time, and then share the logarithm.
            t = episode.case_number[i]
            share_elapsed = (t - 1) / horizon
            count = encode_count(horizon - t + 1 if shows_horizon else t)
        if shows_settlement:
            settlement[i] = case.settlement[i] * per_award
        error_bound[i] = case.error_bound[i] * per_award
        precedents[i] = episode.observed_precedents[i]
        clock[i] = count
        if shows_horizon:
            elapsed[i] = share_elapsed


@helper
def actions_are_allowed(rules: Record, actions: Floats) -> bool:
    allowed = True
    discrete = rules.mechanism == state.COMPEL
    for j in range(len(actions)):
        for i in range(actions.shape[1]):
            value = actions[j, i]
            allowed &= (value == 0.0) | (value == 1.0) if discrete else abs(value) < math.inf
    return allowed
