"""Plays whole episodes with an agent, in as few calls of it as it allows.

Between two rulings the law stands still, and a docket's draws depend only on the case number. So an agent without
memory can be shown an episode's next K cases at once, each as it will be if none before it is heard. Its answers
count up to the first ruling, and the rest are dropped. With K = 1, each episode keeps its row, as in a vector env.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from commonlaw_gym import oversight
from commonlaw_gym.common.arrays import Floats, Integers, Mask, Observations
from commonlaw_gym.common.jit import bind
from commonlaw_gym.engines import make_engine
from commonlaw_gym.kernel import ahead
from commonlaw_gym.kernel.court import BAD_ACTION
from commonlaw_gym.kernel.state import AMOUNTS, FLAGS, name_rows
from commonlaw_gym.scope import BUILT_IN, NEUTRAL
from commonlaw_gym.settings import Settings

# A settled case changes nothing but the case number, and no plug-in keeps a state of its own.
LOOK_AHEAD = BUILT_IN.but(rule_lifetime=NEUTRAL, precedent_half_life=NEUTRAL)
_ROWS_WORTH_A_CALL = 400  # A call's fixed cost is about that of so many rows, for SB3's networks and our own policies.
_MOST_EPISODES = 256  # With more, calls are so full that copying the episodes costs more than it saves.
_MOST_ROWS = 4096
_MOST_COPIED = 2**17  # Each row needs a copy of the law, which has p² numbers.


class Decided(NamedTuple):
    """What one call of the agent decided. Each array after the first has an entry for each row that it was shown.

    The next call writes over them.
    """

    kept: Integers  # the rows that count. Each episode's are in the order of its cases.
    episodes: Integers
    case_numbers: Integers
    observations: Observations
    groups: Integers
    noise: Floats  # of a ruling: the part that its cost implies, and the rest
    went_to_court: Mask
    compelled: Mask
    subsidy: Floats
    court_cost: Floats
    settlement: Floats
    true_award: Floats
    squared_error: Floats


OUTCOME = Decided._fields[Decided._fields.index("went_to_court") :]  # These are keys of `info` too.


class _Rows:
    """A vector of slots, each of which shows one case of some episode."""

    def __init__(self, settings: Settings, size: int) -> None:
        self.engine = make_engine(settings, size)
        self.world = self.engine.world
        self.episodes = np.arange(size)
        self.observations = np.empty(0, np.float32)
        self._outputs = np.empty((AMOUNTS, size)), np.empty((FLAGS, size), bool)
        outcome = name_rows(*self._outputs)
        self._outcome = [getattr(outcome, name) for name in OUTCOME]
        self._kept, self._going_on = np.empty((2, size), np.int64)
        self._keep = bind(ahead.keep_until_rulings, self._kept, self._kept, self._outcome[0], 0, self._kept, self._kept)

    def begin(self, seeds: range) -> None:
        everything = np.ones(len(seeds), bool)
        self.engine.seed(seeds, everything)
        self.observations = self.engine.begin(everything)

    def take_over(self, rows: "_Rows", slots: Integers) -> None:
        """Share these slots out among the episodes that stand in the given slots of ``rows``."""
        owners, cases_ahead = _shared_out(self.engine.size, len(slots))
        sources = slots[owners]
        self.episodes = rows.episodes[sources]
        ahead.copy_slots(rows.world, sources, self.world)
        numbers = self.world.episode.case_number
        np.minimum(numbers + cases_ahead, self.engine.settings.horizon, out=numbers)
        self.observations = self.engine.present()

    def step(self, actions: Any) -> tuple[Decided, Integers, int]:
        """Also return the slot that each unfinished episode goes on from, and the number of rulings."""
        engine, world = self.engine, self.world
        engine.load_actions(actions)
        shown = self.episodes, world.episode.case_number.copy(), self.observations, world.case.group.copy()
        self.observations = np.empty(engine.observation_shape, np.float32)
        if engine.step(self.observations, *self._outputs) == BAD_ACTION:
            engine.refuse_actions(actions)
        kept, going_on, rulings = self._keep(
            *shown[:2], self._outcome[0], engine.settings.horizon, self._kept, self._going_on
        )
        decided = Decided(self._kept[:kept], *shown, world.episode.latest_noise, *self._outcome)
        return decided, self._going_on[:going_on], rulings


def play(settings: Settings, seeds: range, act: Callable[[Observations], Any], memoryless: bool) -> Iterator[Decided]:
    """Play the first episode of each seed. ``act`` gives an action for each row."""
    oversight.ask_to_step(None)
    rows_of_size = cache(lambda size: _Rows(settings, size))
    looks_ahead = memoryless and len(seeds) <= _MOST_EPISODES and LOOK_AHEAD.covers(settings)
    most_rows = _most_rows(settings) if looks_ahead else 0
    rows = rows_of_size(len(seeds))
    rows.begin(seeds)
    recent_cases = recent_rulings = 0.0
    while True:
        decided, going_on, rulings = rows.step(act(rows.observations))
        yield decided
        if not len(going_on):
            return
        recent_cases += len(decided.kept) - recent_cases / 4
        recent_rulings += rulings - recent_rulings / 4
        size = _size_for(len(going_on), recent_cases / (recent_rulings + 1), most_rows)
        if not size == len(going_on) == len(decided.episodes):
            earlier, rows = rows, rows_of_size(size)
            rows.take_over(earlier, going_on)


@lru_cache(64)
def _shared_out(size: int, episodes: int) -> tuple[Integers, Integers]:
    """Each slot's episode, and the slot's place among those of that episode."""
    slots = np.arange(size)
    owners = slots * episodes // size
    return owners, slots - owners.searchsorted(owners)


def _most_rows(settings: Settings) -> int:
    return min(_MOST_ROWS, _MOST_COPIED // (settings.n_features + 1) ** 2)


def _size_for(episodes: int, gap: float, most_rows: int) -> int:
    """The rows of the next call, given the recent number of cases between two rulings.

    With K rows for each episode, a case costs its share of a call, and wastes about K/(2·gap) rows. That is least at
    the K below. The size is a power of two, so that few vectors are made, and a compiled agent meets few shapes.
    """
    cases_ahead = math.sqrt(2 * gap * _ROWS_WORTH_A_CALL / episodes)
    wanted = min(episodes * cases_ahead, most_rows)
    return 2 ** int(math.log2(wanted)) if wanted >= 4 * episodes else episodes
