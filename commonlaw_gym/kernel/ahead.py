"""Looking ahead: several slots show the next cases of one episode, each as it will be if none before it is heard."""

from collections.abc import Iterator

import numpy as np

from commonlaw_gym.common.arrays import Integers, Mask
from commonlaw_gym.common.jit import compiled
from commonlaw_gym.kernel.state import World


def copy_slots(world: World, sources: Integers, into: World) -> None:
    """Give each slot of ``into`` the episode and the law of its source. The case at hand follows from those."""
    for old, new in zip(_state_of(world), _state_of(into), strict=True):
        new[:] = old.take(sources, axis=0) if old.flags.c_contiguous else old.T.take(sources, axis=-1).T


def _state_of(world: World) -> Iterator[np.ndarray]:
    """Views of all that a slot carries from case to case, with the slot as their first axis."""
    episode, law = world.episode, world.law
    slots = len(episode.key)
    yield from (episode.key, episode.true_rule.T, episode.onset, episode.case_number)
    yield from (episode.precedents, episode.observed_precedents)
    yield from (law.coefficients.T, law.root[..., :slots].T, law.rank, law.least_squares, law.basis)
    yield from world.constraint or ()
    if extensions := world.extensions:
        yield from (extensions.staleness, extensions.weight, extensions.budget_left)
    if areas := world.areas:
        own = (areas.true_awards, areas.laws, areas.settlements, areas.ruling_sums)
        yield from (each.T for each in (*own, areas.precedents, areas.observed_precedents))


@compiled
def keep_until_rulings(
    episodes: Integers, case_numbers: Integers, went_to_court: Mask, horizon: int, kept: Integers, going_on: Integers
) -> tuple[int, int, int]:
    """An episode's slots are next to each other. They count up to its first ruling, or up to its last case.

    Fill ``kept`` with the slots that count, and ``going_on`` with the last such slot of each unfinished episode.
    Return the numbers of both, and of the rulings.
    """
    kept_count = going_count = rulings = 0
    closed = -1  # the episode whose further slots are dropped
    for i in range(len(episodes)):
        if episodes[i] == closed:
            continue
        kept[kept_count] = i
        kept_count += 1
        rulings += went_to_court[i]
        is_last_slot = i + 1 == len(episodes) or episodes[i + 1] != episodes[i]
        if went_to_court[i] or is_last_slot or case_numbers[i] == horizon:
            closed = episodes[i]
            going_on[going_count] = i
            going_count += case_numbers[i] < horizon
    return kept_count, going_count, rulings
