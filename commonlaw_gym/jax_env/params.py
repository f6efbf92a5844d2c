"""The numbers that the env in JAX takes as ``params``, and what follows from them."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from commonlaw_gym.common import checks as check
from commonlaw_gym.components.cases import Areas
from commonlaw_gym.offline.loss import FEW_CASES
from commonlaw_gym.settings import Settings

# With many more rulings than this, float32 would round away what each adds to the law.
LONGEST_HORIZON = 10**6


class Params(NamedTuple):
    """The numbers among the settings. They may be edited, or mapped over."""

    max_steps_in_episode: int  # T, under the name that trainers look for
    max_award: Array  # α
    noise_std: Array  # σ
    min_cost: Array
    max_cost: Array
    stakes: Array  # for each area of law
    shares: Array
    offline_loss: Array  # L* as `make` found it. An edit leaves it behind, so the env works L* out where it can.
    made_for: Array  # the T, α and σ for which `make` found it
    follows_law: Array  # for each area of law
    worth: Any = None  # the tables of a challenge's oracle

    def replace(self, **changes: Any) -> "Params":
        """As ``_replace``, under gymnax's name. A list may stand for an array."""
        check.keys("field of params", changes, self._fields)
        arrays = {name: jnp.asarray(value, jnp.float32) for name, value in changes.items() if isinstance(value, list)}
        return self._replace(**changes | arrays)


def numbers_of(settings: Settings) -> Params:
    """They are still NumPy's. Cases in the ball are one area of law with a stake of 1."""
    areas = settings.cases if isinstance(settings.cases, Areas) else Areas([1.0])
    made_for = np.array([settings.horizon, settings.max_award, settings.noise_std])
    numbers: list[Any] = [settings.max_award, settings.noise_std, settings.costs.low, settings.costs.high]
    numbers += [areas.stakes, areas.shares, settings.offline_loss, made_for, areas.true_flags()]
    return Params(settings.horizon, *numbers)


def fits_float32(params: Params) -> Any:
    """A ruling moves the law by about σ/m, so the law stalls once that is below the spacing of numbers near α.

    What the stall adds to an episode's loss must be less than σ², or else next to nothing beside one case in court.
    """
    spacing = params.max_award * 2.0**-24
    stake = params.stakes.max()
    added = params.max_steps_in_episode * spacing * (params.noise_std + spacing)
    is_small = (added <= params.noise_std**2) | (stake**2 * added <= 1e-3 * params.max_cost)
    return is_small & (stake * params.max_award < 1e15) & (params.max_steps_in_episode <= LONGEST_HORIZON)


def require_one_number_for_each_area(params: Params, areas: int) -> None:
    """Shapes are known while JAX compiles, so a wrong one can be refused."""
    for name in ("stakes", "shares", "follows_law"):
        if (shape := jnp.shape(getattr(params, name))) != (areas,):
            raise ValueError(
                f"params.{name} must have one entry for each of the {areas} areas of law, got shape {shape}"
            )


def make_sense(params: Params) -> Array:
    """Whether ``gym.make`` would take such numbers."""
    costs_do = (params.min_cost >= 0) & (params.min_cost <= params.max_cost) & (params.max_cost > 0)
    areas_do = (params.stakes > 0).all() & (params.shares >= 0).all() & (jnp.abs(params.shares.sum() - 1) < 1e-5)
    return costs_do & areas_do & (params.max_award > 0) & (params.noise_std >= 0)


def offline_loss_of(params: Params, n_features: int, has_areas: bool) -> Array:
    """L* in closed form, as ``offline/loss.py`` has it. It is NaN after an edit that would make it wrong."""
    horizon = params.max_steps_in_episode
    mean_square_coordinate = 1 / (n_features + 2) if n_features else 1.0
    untaught = horizon * params.max_award**2 / 24 * (1 + mean_square_coordinate) * params.shares
    taught = jnp.minimum(params.noise_std**2 * (n_features + 1), untaught)
    loss = jnp.where(params.follows_law, taught, untaught)
    if not has_areas:  # With very few cases, L* comes from a simulation.
        is_as_made = (jnp.array([horizon, params.max_award, params.noise_std], jnp.float32) == params.made_for).all()
        simulated = jnp.where(is_as_made, params.offline_loss, jnp.nan)
        loss = jnp.where(horizon <= FEW_CASES * (n_features + 1), simulated, loss)
    return jnp.where(fits_float32(params) & make_sense(params), (params.stakes**2 * loss).sum(), jnp.nan)
