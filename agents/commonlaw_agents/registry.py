"""Agents by name."""

import inspect
import pkgutil
from typing import Any

import numpy as np

from commonlaw_agents.base import Agent, Policy, require_unwrapped
from commonlaw_gym.common import checks as check
from commonlaw_gym.settings import settings_of

# A new agent takes one line here, at the end, since the order is released.
_CLASSES = [
    "paper.status_quo:StatusQuo",
    "paper.explore_then_commit:ExploreThenCommit",
    "paper.dynamic_compel:DynamicCompel",
    "paper.subsidy_sampling:SubsidySampling",
    "paper.kwik:Kwik",
    "planning.optimal:Optimal",
    "planning.planner:Planner",
    "learned:Ppo",
    "random_actions:RandomActions",
    "learned:PpoV1",
    "subsidies.flat:FlatSubsidy",
    "subsidies.uniform:RandomSubsidy",
]
POLICIES: dict[str, type[Policy]] = {
    policy.name: policy for policy in (pkgutil.resolve_name(f"{__package__}.{place}") for place in _CLASSES)
}
AGENT_NAMES = tuple(POLICIES)


def options_of(name: str) -> list[str]:
    """They follow the settings and the generator in the class's signature."""
    return list(inspect.signature(POLICIES[name]).parameters)[2:]


def agents_with(option: str) -> list[str]:
    return [name for name in POLICIES if option in options_of(name)]


def make_agent(name: str, env: Any, seed: int | None = None, **options: Any) -> Agent:
    """Make a built-in agent for ``env``: a single env, a vector env or an SB3 ``VecEnv``.

    Args:
        name: one of ``AGENT_NAMES``.
        env: the env that it will play, without wrappers that change observations or actions.
        seed: seeds the agent's own random choices.
        options: the agent's own, which `docs/agents.md` lists. Amounts are in the env's units, as its costs are.

    Raises:
        ValueError: if the agent cannot act under the env's settings, or a wrapper changes its observations or actions.
    """
    policy = POLICIES[check.choice("agent", name, POLICIES)]
    check.keys(f"option of {name}", options, options_of(name))
    rng = np.random.default_rng(None if seed is None else check.integer("seed", seed, 0))
    settings = settings_of(env)
    require_unwrapped(env, name)
    agent = policy.create(settings, rng, **options)
    agent.require_fair_track(env)
    return agent
