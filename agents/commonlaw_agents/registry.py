"""Agents by name."""

import inspect
from pathlib import Path
from typing import Any

import numpy as np

from commonlaw_agents.base import Agent, Policy, require_unwrapped
from commonlaw_agents.learned import Network
from commonlaw_agents.paper.dynamic_compel import DynamicCompel
from commonlaw_agents.paper.explore_then_commit import ExploreThenCommit
from commonlaw_agents.paper.kwik import Kwik
from commonlaw_agents.paper.status_quo import StatusQuo
from commonlaw_agents.paper.subsidy_sampling import SubsidySampling
from commonlaw_agents.planning.optimal import Optimal
from commonlaw_agents.planning.planner import Planner
from commonlaw_agents.random_actions import RandomActions
from commonlaw_agents.subsidies.flat import FlatSubsidy
from commonlaw_agents.subsidies.uniform import RandomSubsidy
from commonlaw_gym.common import checks as check
from commonlaw_gym.settings import settings_of

POLICIES: dict[str, type[Policy]] = {
    policy.name: policy
    for policy in (
        *(StatusQuo, ExploreThenCommit, DynamicCompel, SubsidySampling, Kwik),
        *(Optimal, Planner, Network, FlatSubsidy, RandomSubsidy, RandomActions),
    )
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
    agent.require_fair_track()
    if isinstance(weights := options.get("weights"), str | Path):  # The file may move or change.
        options["weights"] = Path(weights).read_bytes()
    agent.options = options
    return agent
