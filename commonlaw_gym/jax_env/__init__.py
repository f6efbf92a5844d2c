"""The env in JAX, with the interface that JAX trainers expect. It needs the extra ``jax``."""

import importlib.util
from typing import Any

from commonlaw_gym.common import checks as check
from commonlaw_gym.registration import settings_for

check.require_extra("jax", "jax", purpose="the env in JAX")

from commonlaw_gym.jax_env.env import JaxEnv  # noqa: E402
from commonlaw_gym.jax_env.params import Params  # noqa: E402

__all__ = ["for_gymnax", "make"]


def make(env_id: str = "CommonLaw-v0", /, **settings: Any) -> tuple[JaxEnv, Params]:
    """Return ``env, params``. The env's ``reset`` and ``step`` are pure, for ``jit``, ``vmap`` and ``scan``.

    Args:
        env_id: as for ``gym.make``.
        settings: likewise. Those that the env in JAX does not cover are refused by name.
    """
    env = JaxEnv(settings_for(env_id, **settings))
    return env, env.default_params


def for_gymnax(env: JaxEnv, five_values: bool = False) -> Any:
    """Return the env as the installed gymnax's own are, for its wrappers. The params stay the same.

    Args:
        env: from ``make``, or from a challenge's ``task.make_jax``.
        five_values: whether ``step`` is to return five values, as Rejax expects, even where gymnax's returns six.
    """
    if not isinstance(env, JaxEnv):
        raise ValueError(
            f"env must be the first of the pair that make or task.make_jax returns, got {check.brief(env)}"
        )
    if importlib.util.find_spec("gymnax") is None:
        raise check.MissingExtra("for_gymnax needs gymnax. Run: pip install gymnax")
    from commonlaw_gym.jax_env.gymnax import GymnaxEnv

    return GymnaxEnv(env, check.flag("five_values", five_values))
