"""The steps of ``court.py`` one at a time, so that a user's Python can run between them."""

from commonlaw_gym.common.arrays import Floats, Mask
from commonlaw_gym.common.jit import compiled
from commonlaw_gym.kernel import court, docket, learner
from commonlaw_gym.kernel.outcome import name_rows
from commonlaw_gym.kernel.state import World


@compiled
def draw(world: World) -> None:
    docket.draw_cases(world.rules[0], world.docket, world.episode, world.case, world.scratch)
    docket.draw_costs(world.rules[0], world.docket, world.episode, world.case)


@compiled
def offer_settlements(world: World) -> None:
    court.offer_settlements(world)


@compiled
def bound_errors_uniformly(world: World) -> None:
    learner.bound_errors_uniformly(world.rules[0], world.episode.precedents, world.case)


@compiled
def decide(world: World, amounts: Floats, flags: Mask) -> bool:
    """Return whether the actions are allowed."""
    court.decide(world.rules[0], world.case, world.actions, name_rows(amounts, flags))
    return court.actions_are_allowed(world.rules[0], world.actions)


@compiled
def hear(world: World, amounts: Floats, flags: Mask) -> None:
    court.hear(world, name_rows(amounts, flags))


@compiled
def take_ruling(world: World, i: int) -> float:
    court.add_precedent(world.episode, i)
    return docket.draw_ruling(world.rules[0], world.docket, world.episode, world.case, i)


@compiled
def close_cases(world: World, amounts: Floats, flags: Mask) -> int:
    return court.close_cases(world.rules[0], world.episode, world.case, name_rows(amounts, flags))


@compiled
def observe(world: World, observations: court.Observations) -> None:
    court.observe(world.rules[0], world.episode, world.case, observations)
