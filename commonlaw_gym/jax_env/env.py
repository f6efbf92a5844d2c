"""The short statement of the model: :meth:`JaxEnv.transition` is the four steps of ``docs/model.md``.

It draws nothing itself, so that it can be held against another model on the same draws. Cases in the ball are treated
as one area of law with a stake of 1, and each area of law as a model without features.
"""

import json
import operator
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from commonlaw_gym import oversight, spaces
from commonlaw_gym.common import checks as check
from commonlaw_gym.common.litigants import OFFER_TIE, reach
from commonlaw_gym.components.cases import Areas
from commonlaw_gym.jax_env.draws import uniforms_of
from commonlaw_gym.jax_env.params import (
    LONGEST_HORIZON,
    Params,
    fits_float32,
    numbers_of,
    offline_loss_of,
    require_one_number_for_each_area,
)
from commonlaw_gym.jax_env.spaces import for_jax
from commonlaw_gym.scope import LINEAR_MODEL, NEUTRAL
from commonlaw_gym.setting_table import AREAS_OF_LAW, unmasked
from commonlaw_gym.settings import Settings

SCOPE = LINEAR_MODEL.but(
    cases=("ball", *AREAS_OF_LAW),
    costs=("uniform", "fixed"),
    error_bound=NEUTRAL,
    subsidy_weight=NEUTRAL,
    compulsion_penalty=NEUTRAL,
)

Step = tuple[Array, "State", Array, Array, dict[str, Array]]


class Case(NamedTuple):
    area: Array
    x: Array  # the features, and then a 1 for the intercept
    cost: Array
    noise: Array  # of its ruling if it is heard, in standard deviations


class Law(NamedTuple):
    """Least squares on the precedents X of one area, before its stake."""

    precedents: Array  # m
    rank: Array  # of X
    coefficients: Array
    root: Array  # rootᵀ·root = (XᵀX)⁺. Keeping a square root halves the digits that rounding costs.
    unspanned: Array  # projects onto the directions that no precedent has touched


class State(NamedTuple):
    rules: Array  # the true rule's coefficients, for each area
    laws: Law  # for each area
    case: Case
    case_number: Array  # t, counted from 1
    total_loss: Array
    rounding: Array  # what float32 has added to the total


class JaxEnv:
    """Envs with the same settings are equal. So a function that takes one as a static argument is compiled once."""

    name = "CommonLaw"

    def __init__(self, settings: Settings) -> None:
        SCOPE.require(settings, "the env in JAX does not cover these settings")
        self._settings = settings
        self._has_areas = isinstance(settings.cases, Areas)
        self._n_features = 0 if self._has_areas else settings.n_features
        self._areas = settings.n_features if self._has_areas else 1
        self.identity = json.dumps(unmasked(settings).identity())
        self.observation_names = spaces.observation_names(settings)
        self.num_actions = 1 if settings.mechanism == "subsidy" else 2  # the choices, or the entries of an action
        check.integer("horizon, in JAX's float32,", settings.horizon, 1, LONGEST_HORIZON)
        if not fits_float32(numbers_of(settings)):
            raise check.UnsupportedSettings(
                f"float32 cannot keep the law exact with max_award={settings.max_award:g}, noise_std="
                f"{settings.noise_std:g} and horizon={settings.horizon:,}. Keep horizon·max_award/noise_std below "
                f"{2**24:,} and every award below 1e15, or use the Gymnasium env"
            )

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.identity == other.identity

    def __hash__(self) -> int:
        return hash(self.identity)

    @property
    def settings(self) -> Settings:
        return self._settings

    @property
    def default_params(self) -> Params:
        horizon, *others = numbers_of(self.settings)
        return Params(horizon, *jax.tree.map(lambda each: jnp.asarray(each, jnp.float32), others))

    def observation_space(self, params: Params | None = None) -> Any:
        return for_jax(spaces.observation_space(self._settings))

    def action_space(self, params: Params | None = None) -> Any:
        return for_jax(spaces.action_space(self._settings))

    def reset(self, key: Array, params: Params | None = None) -> tuple[Array, State]:
        """Start an episode, and return its first observation and its state."""
        oversight.ask_to_begin()
        params = params or self.default_params
        state = start(*self.draw(key, params), params)
        return self.observe(state, params), state

    def step(self, key: Array, state: State, action: Any, params: Params | None = None) -> Step:
        """Return ``observation, state, reward, done, info``. At ``done``, the first two are those of a new episode.

        An action that the Gymnasium env would refuse gets a reward of −∞, and makes the episode's regret +∞.
        """
        return self.step_with_final_observation(key, state, action, params)[0]

    def step_with_final_observation(
        self, key: Array, state: State, action: Any, params: Params | None
    ) -> tuple[Step, Array]:
        """Also return the observation before any reset. Compiled code drops it where it is not used."""
        oversight.ask_to_step(self)
        params = params or self.default_params
        new_rules, next_case = self.draw(key, params)
        decided, reward, done, info = self.transition(state, action, next_case, params)
        state = _choose(done, start(new_rules, next_case, params), decided)
        return (self.observe(state, params), state, reward, done, info), self.observe(decided, params)

    def draw(self, key: Array, params: Params) -> tuple[Array, Case]:
        """True rules for a new episode, and a case."""
        n = self._n_features
        areas = self._areas
        require_one_number_for_each_area(params, areas)
        uniforms = uniforms_of(key, 2 * areas + 2 * n + 4)
        ends, slope, direction, others = jnp.split(uniforms, [2 * areas, 2 * areas + n, 2 * areas + 2 * n])
        radius, area, cost, noise = others

        one_end, other_end = params.max_award * ends.reshape(2, areas, 1)
        if n == 0:
            rules = one_end
        else:
            rules = jnp.hstack([(other_end - one_end) / 2 * _on_sphere(slope), (one_end + other_end) / 2])
        case = Case(
            area=(area >= jnp.cumsum(params.shares)[:-1]).sum(dtype=jnp.int32),
            x=jnp.append(_on_sphere(direction) * radius ** (1 / max(n, 1)), 1),
            cost=params.min_cost + cost * (params.max_cost - params.min_cost),
            noise=_as_normal(noise),
        )
        return rules, case

    def transition(self, state: State, action: Any, next_case: Case, params: Params) -> tuple[State, Array, Array, Any]:
        """Decide the case at hand, and present the next. Return the state, the reward, ``done`` and ``info``."""
        case = state.case
        stake = _of_area(params.stakes, case)
        law = _law_at_hand(state)

        # 1. The law gives the case a settlement and an error bound.
        settlement = stake * _settlement(law, case, params)
        error_bound = stake * _error_bound(law, case.x, params)

        # 2. The policy acts, and the case goes to court or settles. Rounding must not lose a tie.
        compelled, subsidy, is_allowed = self._read(action, params)
        is_willing = case.cost * (1 - OFFER_TIE) - subsidy <= reach(error_bound)
        went_to_court = compelled | (is_willing & (self._settings.mechanism != "compel"))

        # 3. In court the ruling becomes a precedent, and the law, fitted again, gives the award.
        truth = _dot(_of_area(state.rules, case), case.x)
        refitted = _learn(law, case.x, truth + params.noise_std * case.noise)
        award = jnp.where(went_to_court, stake * _award(refitted, case.x, params), settlement)
        is_refitted = went_to_court & (jnp.arange(len(params.stakes)) == case.area)
        laws = jax.vmap(_choose, (0, None, 0))(is_refitted, refitted, state.laws)

        # 4. Society loses the award's squared error, and the cost of court.
        true_award = stake * truth
        squared_error = (award - true_award) ** 2
        loss = jnp.where(is_allowed, squared_error + went_to_court * case.cost, jnp.inf)

        total_loss, rounding = _add_without_drift(state.total_loss, state.rounding, loss)
        done = state.case_number >= params.max_steps_in_episode
        info = spaces.as_info(
            went_to_court, compelled, subsidy, case.cost, settlement, award, true_award, squared_error
        )
        offline_loss = offline_loss_of(params, self._n_features, self._has_areas)
        regret = (total_loss - offline_loss) / params.max_steps_in_episode
        has_run_over = state.case_number > params.max_steps_in_episode  # The horizon was shortened in mid-episode.
        info["regret"] = jnp.where(done, jnp.where(has_run_over, jnp.nan, regret), 0)
        if self._has_areas:
            info["group"] = case.area
        return State(state.rules, laws, next_case, state.case_number + 1, total_loss, rounding), -loss, done, info

    def _read(self, action: Any, params: Params) -> tuple[Array, Array, Array]:
        """Whether an action compels, the subsidy that it offers, and whether the Gymnasium env would take it."""
        action = jnp.asarray(action, jnp.float32)
        mechanism = self._settings.mechanism
        if action.shape != (shape := spaces.action_space(self._settings).shape):
            raise ValueError(f"an action must have the shape {shape}, got {action.shape}. For a batch, use jax.vmap")
        if mechanism == "compel":
            return action == 1, jnp.float32(0), (action == 0) | (action == 1)
        compelled = (action[0] > 0) & (mechanism == "both")
        return compelled, jnp.clip(action[-1], 0, 1) * params.max_cost, jnp.isfinite(action).all()

    def observe(self, state: State, params: Params) -> Array:
        case = state.case
        law = _law_at_hand(state)
        horizon = params.max_steps_in_episode
        entries = {
            "cost": case.cost / params.max_cost,
            "settlement": _settlement(law, case, params) / params.max_award,
            "error_bound": _error_bound(law, case.x, params) / params.max_award,
            "precedents": _as_log(state.laws.precedents.sum()),
            "elapsed": (state.case_number - 1) / horizon,
            "remaining": _as_log(horizon - state.case_number + 1),
            "case_number": _as_log(state.case_number),
        }
        shown = jnp.stack([entries[name] for name in self.observation_names if name in entries])
        if not self._has_areas:
            return jnp.concatenate([case.x[:-1], shown], dtype=jnp.float32)
        marks = jnp.arange(len(params.stakes)) == case.area
        return jnp.concatenate([marks, shown, _as_log(state.laws.precedents)], dtype=jnp.float32)


def start(rules: Array, case: Case, params: Params) -> State:
    """With no precedents, the law is the constant α/2."""
    areas, size = rules.shape
    laws = Law(
        precedents=jnp.zeros(areas, jnp.int32),
        rank=jnp.zeros(areas, jnp.int32),
        coefficients=jnp.zeros_like(rules).at[:, -1].set(params.max_award / 2),
        root=jnp.zeros((areas, size, size), jnp.float32),
        unspanned=jnp.tile(jnp.eye(size, dtype=jnp.float32), (areas, 1, 1)),
    )
    return State(rules, laws, case, case_number=jnp.int32(1), total_loss=jnp.float32(0), rounding=jnp.float32(0))


def _of_area(of_areas: Array, case: Case) -> Array:
    return of_areas[case.area if len(of_areas) > 1 else 0]  # A fixed place is much the faster to look up.


def _law_at_hand(state: State) -> Law:
    return jax.tree.map(lambda of_areas: _of_area(of_areas, state.case), state.laws)


def _award(law: Law, x: Array, params: Params) -> Array:
    return jnp.clip(_dot(law.coefficients, x), 0, params.max_award)


def _settlement(law: Law, case: Case, params: Params) -> Array:
    return jnp.where(_of_area(params.follows_law, case), _award(law, case.x, params), params.max_award / 2)


def _error_bound(law: Law, x: Array, params: Params) -> Array:
    """σ·sqrt(xᵀ(XᵀX)⁺x), at most α, and α outside the precedents' span."""
    whitened = _dot(law.root, x)
    leverage = _dot(whitened, whitened) if len(x) > 1 else 1 / jnp.maximum(law.precedents, 1)  # exact, for ties
    bound = jnp.minimum(params.noise_std * jnp.sqrt(leverage), params.max_award)
    return jnp.where(_novelty(law, x)[1], params.max_award, bound)


def _novelty(law: Law, x: Array) -> tuple[Array, Array]:
    """The part of x outside the precedents' span, and whether it is more than float32 could blur."""
    novelty = _dot(law.unspanned, _dot(law.unspanned, x))  # The second pass removes the rounding of the first.
    return novelty, _dot(novelty, novelty) > 1e-8


def _learn(law: Law, x: Array, ruling: Array) -> Law:
    """Add a precedent: by Greville's update if it opens a new direction, and otherwise by Potter's."""
    novelty, is_novel = _novelty(law, x)
    whitened = _dot(law.root, x)
    share = 1 / (1 + _dot(whitened, whitened))
    novel_gain = novelty / jnp.where(is_novel, _dot(novelty, novelty), 1)
    gain = jnp.where(is_novel, novel_gain, share * _dot(law.root.T, whitened))
    damping = jnp.where(is_novel, 1, 1 / (1 + jnp.sqrt(share)))
    new_row = is_novel & (jnp.arange(len(x)) == law.rank)
    return Law(
        precedents=law.precedents + 1,
        rank=law.rank + is_novel,
        coefficients=law.coefficients + gain * (ruling - _dot(law.coefficients, x)),
        root=law.root + jnp.outer(new_row - damping * whitened, gain),
        unspanned=law.unspanned - is_novel * jnp.outer(novelty, gain),
    )


def _add_without_drift(total: Array, rounding: Array, amount: Array) -> tuple[Array, Array]:
    """Kahan's sum."""
    corrected = amount - rounding
    new_total = total + corrected
    return new_total, jnp.where(jnp.isfinite(new_total), (new_total - total) - corrected, 0)


def _dot(rows: Array, x: Array) -> Array:
    """Unlike ``@``, it keeps all of float32's digits on any device. Short sums are written out, so that they fuse."""
    terms = rows * x
    return reduce(operator.add, jnp.unstack(terms, axis=-1)) if 0 < len(x) <= 8 else terms.sum(-1)


def _choose(condition: Array, if_so: Any, if_not: Any) -> Any:
    return jax.tree.map(lambda one, other: jnp.where(condition, one, other), if_so, if_not)


def _as_normal(uniforms: Array) -> Array:
    return 2**0.5 * jax.lax.erf_inv(2 * uniforms - 1)


def _on_sphere(uniforms: Array) -> Array:
    normals = _as_normal(uniforms)
    return normals / jnp.sqrt(_dot(normals, normals))


def _as_log(count: Array) -> Array:
    return jnp.log1p(count.astype(jnp.float32)) / spaces.LOG_SCALE
