"""What an agent is, and what the built-in ones share."""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from commonlaw_gym import Observation, Settings, decode_observation
from commonlaw_gym.common.arrays import Floats, Integers, Mask
from commonlaw_gym.common.checks import UnsupportedSettings
from commonlaw_gym.common.jit import compiled
from commonlaw_gym.common.litigants import reach
from commonlaw_gym.common.memory import require_memory
from commonlaw_gym.components.costs import CostSequence
from commonlaw_gym.oversight import ask_to_use_model
from commonlaw_gym.scope import FIXED_LAW, Scope
from commonlaw_gym.wrapping import action_wrapper, observation_wrapper

Actions = NDArray[Any]

# Not compelling is written as -1. At 0, the threshold, the least noise in an imitation would compel.
_ORDERS = np.array([-1, 1], np.float32)


class Agent(Protocol):
    """Anything with Stable-Baselines3's ``predict``, for one observation or a batch."""

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Any, Any]:
        """Return the action, and the state to pass to the next call.

        Args:
            observation: one observation, or a batch of them.
            state: what the last call returned, for an agent with a memory; None at first.
            episode_start: for each row, whether it is the first of an episode.
            deterministic: whether to take the likeliest action rather than sample one.
        """


def takes_masks(agent: Any) -> bool:
    """Whether its ``predict`` takes ``action_masks``, as that of sb3-contrib's ``MaskablePPO`` does."""
    if hasattr(agent, "takes_masks"):  # It stands in front of another agent, and knows.
        return bool(agent.takes_masks)
    try:
        return "action_masks" in inspect.signature(agent.predict).parameters
    except ValueError:  # Compiled code may not show a signature.
        return False


def is_memoryless(agent: Any) -> bool:
    """Whether it declares that a row's action depends on that row alone. Scoring may then look ahead."""
    return getattr(agent, "memoryless", False) is True


_HOW_TO_VOUCH = (
    "If nothing is missing, say so: pass nothing_missing=True to evaluate, load_model or Wrapped, "
    "or add :nothing_missing=true to the agent in --agents"
)


def refuse_doubts(doubts: Sequence[str]) -> None:
    """Each doubt says what an agent may lack of its training. Only its owner can know, so they are asked."""
    if doubts:
        raise ValueError(". ".join([*doubts, _HOW_TO_VOUCH]))


class Assumption(NamedTuple):
    """One condition of a theorem."""

    statement: str
    holds: bool
    sides: tuple[float, float] | None = None  # the two values, if it is an inequality

    def as_failure(self) -> str:
        if self.sides is None:
            return self.statement
        return f"{self.statement} ({self.sides[0]:.4g} > {self.sides[1]:.4g})"


def require_horizon(settings: Settings, who: str, advice: str = "") -> None:
    if not settings.observe_horizon:
        raise UnsupportedSettings(f"{who} cannot act under observe_horizon=False, since it needs the horizon{advice}")


def require_unwrapped(env: Any, who: str) -> None:
    if wrapper := observation_wrapper(env) or action_wrapper(env):
        raise ValueError(
            f"{who} needs the env's own observations and actions, which {wrapper} changes. "
            "Make it for the env without that wrapper, and let it play there"
        )


class Policy(ABC):
    """An agent that reads decoded observations. A subclass states its facts, and writes ``act`` for a batch."""

    name: ClassVar[str]
    summary: ClassVar[str]  # what it does, for a reader who has not seen the code
    reads: ClassVar[str | None] = None  # what it sees, apart from the cost
    reads_cost: ClassVar[bool] = False  # where the env shows it
    pays_aid: ClassVar[bool] = False  # whether it works by subsidies alone, so that a budget binds it
    money_options: ClassVar[tuple[str, ...]] = ()  # On a table, a benchmark takes these in the table's money.
    trained_on: ClassVar[str | None] = None  # the reward, "true" or "shaped", if it was trained
    scope: ClassVar[Scope] = FIXED_LAW  # where it can act
    exact_scope: ClassVar[Scope | None] = None  # where `exact_regret` holds
    is_the_papers: ClassVar[bool] = False  # whether the paper proposes it
    is_contender: ClassVar[bool] = True  # whether it competes for the lowest regret, and so joins the suite unasked
    knows_model: bool = True  # whether its rule comes from the model, which the challenge's plain track rules out
    memoryless: ClassVar[bool] = False  # One that draws would get other draws by looking ahead, and so does not say it.
    baseline_rank: ClassVar[float] = math.inf  # Paired differences are against the lowest that takes part.

    options: dict[str, Any] | None = None  # those with which `make_agent` would make it again

    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        self.require_scope(settings)
        self.settings = settings
        self.rng = rng

    @classmethod
    def require_scope(cls, settings: Settings) -> None:
        cls.scope.require(settings, f"{cls.name} cannot act here")

    @classmethod
    def create(cls, settings: Settings, rng: np.random.Generator, **options: Any) -> "Policy":
        """A subclass may choose another class to play for it."""
        return cls(settings, rng, **options)

    @classmethod
    def variant(cls, settings: Settings) -> str | None:
        """What plays here without options, if that depends on the settings. Results record it."""
        return None

    @classmethod
    def runs_by_default(cls, settings: Settings) -> bool:
        """Whether a benchmark includes it unasked, if it can act."""
        return cls.is_contender

    @classmethod
    def describe(cls, cost_is_shown: bool | None = None) -> str:
        """Leave ``cost_is_shown`` out to speak of every env at once."""
        if cls.reads is None:
            return f"{cls.summary} It reads nothing."
        if not cls.reads_cost or cost_is_shown is False:
            cost = "It never sees a case's cost."
        elif cost_is_shown:
            cost = "It also sees each case's cost."
        else:
            cost = "It also sees each case's cost, where the env shows it."
        return f"{cls.summary} It reads {cls.reads}. {cost}"

    @classmethod
    def assumptions(cls, settings: Settings, deterrence: bool) -> Iterator[Assumption]:
        """Those of its theorem in the paper, if it has one; with or without those that only deterrence needs."""
        return iter(())

    @classmethod
    def failed_assumptions(cls, settings: Settings, deterrence: bool = True) -> list[str]:
        return [each.as_failure() for each in cls.assumptions(settings, deterrence) if not each.holds]

    @classmethod
    def rate_cost(cls, settings: Settings) -> str:
        """The cost in its rate: the mean for subsidies, and the maximum for compelling."""
        return "c_mean" if settings.mechanism == "subsidy" else "c_max"

    @classmethod
    def rate(cls, settings: Settings) -> float:
        """α·sqrt(c/T), at which the paper's theorems say that regret falls. They hide a constant factor."""
        cost = settings.costs.high if cls.rate_cost(settings) == "c_max" else settings.costs.mean
        return settings.max_award * math.sqrt(cost / settings.horizon)

    def exact_regret(self) -> float:
        """Its expected regret, without sampling. It holds within ``exact_scope``."""
        raise UnsupportedSettings(f"{self.name} cannot be solved exactly")

    def __repr__(self) -> str:
        return f"<agent {self.name}>"

    @abstractmethod
    def act(self, seen: Observation) -> Actions:
        """Return an action for each row."""

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Actions, Any]:
        """Act on one observation or a batch. The paper's random policies stay random if ``deterministic``."""
        self.require_fair_track()
        values = np.asarray(observation)
        if values.ndim not in (1, 2):
            raise ValueError(f"observation must be one observation or a batch of them, got shape {values.shape}")
        actions, state = self._predict(values.reshape(-1, values.shape[-1]), state, episode_start, deterministic)
        return (actions if values.ndim == 2 else actions[0, ...]), state

    def require_fair_track(self) -> None:
        if self.knows_model:
            ask_to_use_model(f"the agent {self.name}")

    def _predict(self, batch: Any, state: Any, episode_start: Any, deterministic: bool) -> tuple[Actions, Any]:
        return self.act(decode_observation(batch, self.settings)), None

    def compel(self, chosen: Mask) -> Actions:
        """Return the actions that compel the chosen cases, and leave the rest alone."""
        if self.settings.mechanism == "compel":
            return chosen.astype(np.int64)
        return self.box_actions(chosen, 0.0)

    def offer(self, subsidy: Floats) -> Actions:
        """Return the actions that offer these subsidies, floored at 0 and capped at c_max."""
        return self.box_actions(np.zeros(len(subsidy), bool), subsidy)

    def box_actions(self, compelled: Mask, subsidy: Floats | float) -> Actions:
        """Return the actions that do both, for a mechanism with subsidies."""
        offers = np.minimum(np.maximum(subsidy / self.settings.costs.high, 0.0), 1.0)
        if self.settings.mechanism == "subsidy":
            return np.array(offers, np.float32)[:, None]
        actions = np.empty((len(compelled), 2), np.float32)
        actions[:, 0] = _ORDERS.take(compelled.view(np.uint8))
        actions[:, 1] = offers
        return actions

    def buy(self, seen: Observation, worth: Floats) -> Actions:
        """Return the actions that bring a case to court, by the cheaper means, if it costs less than ``worth``."""
        settings = self.settings
        weight = settings.subsidy_weight
        penalty = settings.compulsion_penalty
        cost = seen.cost
        if cost is None and isinstance(settings.costs, CostSequence):
            cost = settings.costs.values[seen.elapsed % len(settings.costs.values)]
        if settings.mechanism == "compel":
            return self.compel(worth > (settings.costs.mean if cost is None else cost) + penalty)
        if cost is None:  # A subsidy is a price: exactly the cases that are cheap enough take it.
            return self.offer((worth - reach(seen.error_bound)) / (1 + weight))
        compelled = np.empty(len(worth), bool)
        subsidy = np.empty(len(worth))
        price_of_compelling = penalty if settings.mechanism == "both" else math.inf
        _choose_means(worth, cost, seen.error_bound, weight, price_of_compelling, compelled, subsidy)
        return self.box_actions(compelled, subsidy)

    def buy_blindly(self, worth: Floats) -> Actions:
        """Return the actions that bring a case to court whatever it costs, if ``worth`` exceeds the mean cost."""
        settings = self.settings
        if settings.mechanism == "subsidy":
            mean_price = settings.costs.mean + settings.subsidy_weight * settings.costs.high
            return self.offer(np.where(worth > mean_price, settings.costs.high, 0.0))
        return self.compel(worth > settings.costs.mean + settings.compulsion_penalty)


@compiled
def _choose_means(
    worth: Floats, cost: Floats, error_bound: Floats, weight: float, penalty: float, compelled: Mask, subsidy: Floats
) -> None:
    for i in range(len(worth)):
        shortfall = cost[i] - reach(error_bound[i])
        is_wanted = (shortfall > 0) & (worth[i] > cost[i] + min(penalty, weight * shortfall))
        compelled[i] = is_wanted & (penalty <= weight * shortfall)
        subsidy[i] = shortfall if is_wanted and not compelled[i] else 0.0


class News(NamedTuple):
    """What a batch of observations shows of each slot, beside the one before."""

    case_number: Integers
    precedents: Integers
    is_fresh: Mask  # The slot has begun an episode, or is seen for the first time.
    was_heard: Mask  # Its last case went to court, since there is one more precedent.


class RememberingPolicy(Policy):
    """A policy that remembers which cases went to court, from observations alone.

    The memory is ``predict``'s state, a tuple of arrays that is updated in place. The policy also keeps the
    latest one, so a caller with only one env, or one vector, may leave ``state`` out.
    """

    news: News
    memory: list[Floats]

    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(settings, rng)
        self._state: tuple[Any, ...] | None = None

    @abstractmethod
    def memory_shapes(self) -> list[tuple[int, ...]]:
        """The shape of each part of one slot's memory. ``act`` keeps ``self.memory`` up to date with ``self.news``."""

    def _predict(self, batch: Any, state: Any, episode_start: Any, deterministic: bool) -> tuple[Actions, Any]:
        seen = decode_observation(batch, self.settings)
        case_number = seen.case_number
        is_fresh = case_number == 1
        state = self._state if state is None else state
        if state is None or len(state[0]) != len(batch):
            state = self._blank_state(len(batch))
            is_fresh[:] = True
        self._state = state
        last_precedents, *self.memory = state
        precedents = seen.precedents
        self.news = News(case_number, precedents, is_fresh, (precedents > last_precedents) & ~is_fresh)
        last_precedents[:] = precedents
        return self.act(seen), state

    def _blank_state(self, slots: int) -> tuple[Any, ...]:
        shapes = self.memory_shapes()
        require_memory(f"{self.name} on {slots:,} envs", 8 * slots * sum(map(math.prod, shapes)))
        return np.zeros(slots, np.int64), *(np.zeros((slots, *shape)) for shape in shapes)
