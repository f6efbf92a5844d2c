"""The steps of ``court.py`` one at a time, so that a user's Python can run between them."""

from commonlaw_gym.common.arrays import Floats, Mask, Observations
from commonlaw_gym.common.jit import Pinned, compiled, unpin
from commonlaw_gym.kernel import court, docket, extensions, learner
from commonlaw_gym.kernel.state import World, name_rows


@compiled
def draw(pinned: Pinned[World]) -> None:
    world = unpin(pinned)
    docket.draw_cases(world.rules[0], world.docket, world.episode, world.case, world.extensions, world.scratch)
    docket.draw_costs(world.rules[0], world.docket, world.episode, world.case)


@compiled
def offer_settlements(pinned: Pinned[World]) -> None:
    world = unpin(pinned)
    court.offer_settlements(world.rules[0], world.episode, world.law, world.case, world.extensions, world.scratch)


@compiled
def bound_errors_uniformly(pinned: Pinned[World]) -> None:
    world = unpin(pinned)
    learner.bound_errors_uniformly(world.rules[0], world.episode.precedents, world.case, world.extensions)


@compiled
def decide(pinned: Pinned[World], amounts: Floats, flags: Mask) -> bool:
    """Return whether the actions are allowed."""
    world = unpin(pinned)
    court.decide(world.rules[0], world.case, world.extensions, world.actions, name_rows(amounts, flags))
    return court.actions_are_allowed(world.rules[0], world.actions)


@compiled
def hear(pinned: Pinned[World], amounts: Floats, flags: Mask) -> None:
    world = unpin(pinned)
    court.hear(world, None, name_rows(amounts, flags))


@compiled
def take_ruling(pinned: Pinned[World], i: int) -> float:
    world = unpin(pinned)
    court.add_precedent(world.episode, i)
    extensions.fade_before_ruling(world.extensions, world.law, i, world.scratch)  # It keeps the count of the weights.
    return docket.draw_ruling(world.rules[0], world.docket, world.episode, world.case, i, world.rules[0].noise_std)


@compiled
def close_cases(pinned: Pinned[World], amounts: Floats, flags: Mask) -> int:
    world = unpin(pinned)
    outcome = name_rows(amounts, flags)
    extensions.close_cases(world.extensions, outcome)
    return court.close_cases(world.rules[0], world.episode, world.case, outcome)


@compiled
def observe(pinned: Pinned[World], observations: Observations) -> None:
    world = unpin(pinned)
    court.observe(world.rules[0], world.columns[0], world.episode, world.case, observations)
    extensions.observe(world.extensions, world.columns[0], observations)
