"""``evaluate``: score one agent, in this process."""

from typing import Any

from commonlaw_agents import Agent
from commonlaw_bench.scoring.evaluation import Evaluation
from commonlaw_bench.scoring.factories import as_factory
from commonlaw_bench.scoring.spec import EvaluationSpec
from commonlaw_gym.registration import settings_for


def evaluate(
    agent: str | Agent,
    env_id: str = "CommonLaw-v0",
    episodes: int = 1024,
    seed: int = 0,
    *,
    deterministic: bool = False,
    epsilon: float = 0.1,
    **settings: Any,
) -> Evaluation:
    """Score an agent by the env's true loss. With the same ``seed``, all agents meet the same dockets.

    Args:
        agent: a built-in agent's name, or any object with SB3's ``predict``, which is given batches.
        deterministic: passed to ``predict``.
        epsilon: the error above which a settled case counts as off.
        settings: as for ``gym.make``.
    """
    spec = EvaluationSpec(as_factory(agent), settings_for(env_id, **settings), episodes, seed, deterministic, epsilon)
    return spec.run()
