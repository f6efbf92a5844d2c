"""A user's agent: made ready to be scored, and checked as it plays."""

import copy
import inspect
import sys
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from gymnasium import spaces

from commonlaw_agents import Agent
from commonlaw_agents.base import Policy, is_memoryless, require_unwrapped, takes_masks
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.common.checks import brief
from commonlaw_gym.oversight import own_simulation
from commonlaw_gym.setting_table import unmasked
from commonlaw_gym.settings import changes_between, settings_of


def is_agent(thing: Any) -> bool:
    return not isinstance(thing, type) and (callable(getattr(thing, "predict", None)) or callable(thing))


def adopt(name: str, agent: Any, env: Any, seed: int) -> Agent:
    """Turn an object with ``predict``, or a function, into an agent that fits ``env``, or say why it does not."""
    if not is_agent(agent):
        raise ValueError(
            f"{name} must be an object with a predict method, or a function from observations to actions; "
            f"got {brief(agent)}"
        )
    if isinstance(agent, Policy):
        _require_own_env(agent, env)
    elif not hasattr(agent, "predict"):
        return FunctionAgent(agent)
    _require_sb3_s_predict(name, agent)
    if sys.modules.get("stable_baselines3"):
        from commonlaw_agents.sb3.trained import prepare_for_scoring

        return prepare_for_scoring(agent, env, seed)
    return agent


def _require_sb3_s_predict(name: str, agent: Any) -> None:
    try:
        signature = inspect.signature(agent.predict)
    except ValueError:  # Compiled code may not show one.
        return
    try:
        signature.bind(None, state=None, episode_start=None, deterministic=False)
    except TypeError:
        raise ValueError(
            f"the predict of {name} takes {signature}, but an agent's must also take state, episode_start and "
            "deterministic, as SB3's does. If it maps observations to actions, pass a function instead: "
            "lambda observations: model.predict(observations)"
        ) from None


def _require_own_env(agent: Policy, env: Any) -> None:
    ours = unmasked(settings_of(env)).identity()
    if not agent.settings.observe_horizon:
        del ours["horizon"]
    if changed := changes_between(unmasked(agent.settings).identity(), ours):
        raise ValueError(
            f"this {agent.name} was made for other settings ({'; '.join(changed)}). Pass the name {agent.name!r} "
            "instead, or make the agent for an env with the settings that it is scored under"
        )
    require_unwrapped(env, agent.name)


class FunctionAgent:
    """A function from a batch of observations to a batch of actions."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function = function
        self.memoryless = is_memoryless(function)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Any, Any]:
        return self.function(observation), None


def is_value_based(agent: Any) -> bool:
    """Whether its policy is the greedy one, so that sampling only adds the ε with which it explored in training."""
    return hasattr(getattr(agent, "model", agent), "exploration_rate")


class CheckedAgent:
    """Names the agent when its answer is wrong. The env would only name the action, or a wrapper might hide it.

    A value-based model always plays greedily.
    """

    def __init__(self, name: str, agent: Agent, action_space: spaces.Space[Any]) -> None:
        self.name = name
        self.agent = agent
        self.takes_masks = takes_masks(agent)
        self.memoryless = is_memoryless(agent)
        self._is_greedy = is_value_based(agent)
        space = action_space
        self._shape = space.shape
        self._choices = range(space.start, space.start + space.n) if isinstance(space, spaces.Discrete) else None

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False, **masks: Any
    ) -> tuple[Any, Any]:
        observation = copy.copy(observation)  # An agent may edit it, and the control variate reads it afterwards.
        deterministic = deterministic or self._is_greedy
        with own_simulation(False):
            answer = self.agent.predict(
                observation, state=state, episode_start=episode_start, deterministic=deterministic, **masks
            )
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            self._refuse(answer, "predict must return a pair, (actions, state)")
        return (
            answer[0] if self._shape is None else self._as_actions(answer[0], (len(episode_start), *self._shape))
        ), answer[1]

    def _as_actions(self, answer: Any, shape: tuple[int, ...]) -> np.ndarray:
        choices = self._choices
        values = f"whole numbers from {choices[0]} to {choices[-1]}" if choices else "finite numbers"
        wanted = f"the actions must be {values} in shape {shape}, a row for each observation"
        if getattr(answer, "requires_grad", False):
            self._refuse(answer, "call .detach() on a tensor that requires grad, or act under torch.no_grad()")
        try:
            actions = np.asarray(answer)
        except (ValueError, TypeError, RuntimeError):
            self._refuse(answer, wanted)
        if actions.shape != shape or actions.dtype.kind not in "fiub" or not np.isfinite(actions).all():
            self._refuse(answer, wanted)
        if choices and ((actions < choices[0]) | (actions > choices[-1]) | (actions % 1 != 0)).any():
            self._refuse(answer, wanted)
        return actions.astype(np.int64) if choices else actions

    def _refuse(self, answer: Any, wanted: str) -> NoReturn:
        shape = f" of shape {tuple(answer.shape)}" if hasattr(answer, "shape") else ""
        raise ValueError(f"the agent {self.name} returned {' '.join(brief(answer).split())}{shape}; {wanted}")


def numbers_in(value: Any) -> Floats:
    """An observation or an action from any space, flattened."""
    if isinstance(value, dict | tuple):
        parts = value.values() if isinstance(value, dict) else value
        return np.concatenate([numbers_in(part) for part in parts])
    return np.array(list(value.encode()) if isinstance(value, str) else value, float).ravel()
