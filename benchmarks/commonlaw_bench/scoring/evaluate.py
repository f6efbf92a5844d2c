"""``evaluate``: score one agent, in this process."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from commonlaw_agents import Agent
from commonlaw_bench.scoring.evaluation import Evaluation, warn_if_negative
from commonlaw_bench.scoring.factories import by_name, from_object
from commonlaw_bench.scoring.spec import EvaluationSpec
from commonlaw_bench.scoring.wrapped_envs import Wrap
from commonlaw_gym.registration import settings_for


def evaluate(
    agent: str | Agent | Callable[[Any], Any],
    env_id: str = "CommonLaw-v0",
    episodes: int = 1024,
    seed: int = 0,
    *,
    deterministic: bool = False,
    epsilon: float = 0.1,
    wrap: Wrap | None = None,
    control_variate: bool = False,
    **settings: Any,
) -> Evaluation:
    """Score an agent by the env's true loss. With the same ``seed``, all agents meet the same dockets.

    Args:
        agent: a built-in agent's name; any object with SB3's ``predict``, which is given batches; or a function
            from a batch of observations to a batch of actions.
        deterministic: passed to ``predict``.
        epsilon: the error above which a settled case counts as off. It is also the target of ``"kwik"``.
        wrap: a function from a single env to that env in the wrappers that the agent expects.
        control_variate: take the luck of the noise out of the score, where that applies. Its mean stays the same.
        settings: as for ``gym.make``.
    """
    factory = replace(by_name(agent, epsilon) if isinstance(agent, str) else from_object(agent), wrap=wrap)
    world = settings_for(env_id, **settings)
    score = EvaluationSpec(
        factory, world, episodes, seed, deterministic, epsilon, control_variate=control_variate
    ).run()
    warn_if_negative(factory.name, score.regret, score.stderr)
    return score
