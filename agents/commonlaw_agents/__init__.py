"""Policies for the CommonLaw envs: the paper's, the optimum, a planner and a trained network.

The Stable-Baselines3 glue is in ``commonlaw_agents.sb3``, which needs the extra ``train``.
"""

from commonlaw_agents.base import Agent
from commonlaw_agents.registry import AGENT_NAMES, make_agent

__all__ = ["AGENT_NAMES", "Agent", "make_agent"]
