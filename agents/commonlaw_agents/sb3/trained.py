"""SB3 models, saved or in memory, as agents."""

import copy
import importlib.util
import io
import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import stable_baselines3 as sb3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.save_util import json_to_data

from commonlaw_agents.base import Agent, refuse_doubts
from commonlaw_agents.sb3.agent import TrainedAgent
from commonlaw_agents.sb3.fit import check_spaces, missing_wrappers, view_for
from commonlaw_agents.sb3.last_inputs import Choice, choose_normalisation, was_normalised
from commonlaw_agents.sb3.normalisation import (
    Statistics,
    find_statistics,
    normalisation_of,
    read_normalisation,
)
from commonlaw_gym.common.checks import flag
from commonlaw_gym.settings import settings_of_slots

ALGORITHMS: dict[str, Any] = {"ppo": sb3.PPO, "a2c": sb3.A2C, "dqn": sb3.DQN, "sac": sb3.SAC}

# The policy's class tells most algorithms apart. Those that share one come after any with a subclass of it, and each
# has a setting that the ones after it lack. DDPG's models load as TD3's.
_OWN_SETTINGS = {
    "RecurrentPPO": None,
    "MaskablePPO": None,
    "TRPO": "cg_max_steps",
    "PPO": "clip_range",
    "A2C": None,
    "QRDQN": None,
    "DQN": None,
    "TQC": None,
    "CrossQ": None,
    "SAC": None,
    "TD3": None,
    "ARS": None,
}


def algorithm_of(name: str, content: bytes) -> Any:
    try:
        stored = json.loads(zipfile.ZipFile(io.BytesIO(content)).read("data"))
        policy_module = stored["policy_class"].get("__module__", "")
    except (zipfile.BadZipFile, KeyError, ValueError, TypeError, AttributeError) as error:
        raise ValueError(f"{name} is not a Stable-Baselines3 model: {error}") from error
    if policy_module.startswith("sbx"):
        raise ValueError(
            f"{name} is a model of SBX. Load it with sbx, and pass the model to evaluate or from a factory"
        )
    libraries = [sb3]
    if importlib.util.find_spec("sb3_contrib"):
        libraries.append(importlib.import_module("sb3_contrib"))
    elif policy_module.startswith("sb3_contrib"):
        raise ValueError(f"{name} is a model of sb3-contrib. To load it, run: pip install sb3-contrib")
    policy = json_to_data(json.dumps({"policy": stored["policy_class"]})).get("policy", object)
    for algorithm in (getattr(each, title) for title in _OWN_SETTINGS for each in libraries if hasattr(each, title)):
        setting = _OWN_SETTINGS[algorithm.__name__]
        if issubclass(policy, tuple(algorithm.policy_aliases.values())) and (setting is None or setting in stored):
            return algorithm
    raise ValueError(
        f"{name} is not a model of {', '.join(_OWN_SETTINGS)} or DDPG. Load it yourself, and pass the model to evaluate"
    )


def model_from(name: str, content: bytes) -> Any:
    """Seed None, or loading would reseed the global generators. Prediction needs no replay buffer."""
    return algorithm_of(name, content).load(io.BytesIO(content), device="cpu", seed=None, buffer_size=1)


@dataclass(frozen=True)
class SavedModel:
    """The contents of a model's files, which can travel to a worker that shares no disk."""

    name: str
    model: bytes
    statistics: Statistics | None

    @classmethod
    def read(cls, path: Path, statistics: Path | None = None) -> "SavedModel":
        """Read an SB3 zip, and the statistics at the given path or else those that lie with it."""
        content = path.read_bytes()
        found = (statistics, False) if statistics else find_statistics(path)
        if found and (normalisation := read_normalisation(found[0])):
            return cls(str(path), content, Statistics(normalisation, found[0].name, found[1]))
        return cls(str(path), content, None)

    def load(self, env: Any, seed: int | None = None) -> TrainedAgent:
        model = model_from(self.name, self.model)
        doubts = check_spaces(self.name, model, env)
        return _agent_of(model, env, seed, choose_normalisation(self.name, model, env, self.statistics), doubts)


def _agent_of(model: Any, env: Any, seed: int | None, choice: Choice, doubts: list[str]) -> TrainedAgent:
    agent = TrainedAgent(model, settings_of_slots(env)[0], choice.normalisation, seed, view_for(model, env))
    agent.doubts = [*doubts, *choice.doubts]
    return agent


def load_model(
    path: str | Path,
    env: Any,
    seed: int | None = None,
    *,
    statistics: str | Path | None = None,
    nothing_missing: bool = False,
) -> TrainedAgent:
    """Load a zip of SB3 or sb3-contrib, or one seed's folder of a run, as an agent for ``env``.

    SB3 files can run code when they are loaded: load only files that you trust.

    Args:
        path: the zip, with or without its suffix, or the folder that holds a ``model.zip``.
        env: wrapped as it was in training, except for ``VecNormalize``, whose statistics the agent applies itself.
            It also applies the scale-free view, if the model needs that and the env lacks it.
        seed: seeds the sampled actions.
        statistics: the file that ``VecNormalize.save`` wrote, if it is not in one of the usual places.
        nothing_missing: states that the model needs no more than it is given here, where that cannot be told.
    """
    path = Path(path)
    if path.is_dir() and (path / "model.zip").exists():
        path /= "model.zip"
    elif not path.is_file() and Path(f"{path}.zip").is_file():
        path = Path(f"{path}.zip")
    agent = SavedModel.read(path, None if statistics is None else Path(statistics)).load(env, seed)
    agent.nothing_missing = flag("nothing_missing", nothing_missing)
    refuse_doubts([] if nothing_missing else agent.doubts)
    return agent


def prepare_for_scoring(agent: Any, env: Any, seed: int) -> Agent:
    """Check anything of SB3's against ``env``, and give it a seeded stream. Leave other agents as they are."""
    if isinstance(agent, TrainedAgent):
        return _for_another_env(agent, env, seed)
    if isinstance(agent, BaseAlgorithm):
        doubts = check_spaces("the model", agent, env) + missing_wrappers(agent.get_env(), env)
        return _agent_of(agent, env, seed, _live_normalisation(agent, env), doubts)
    if isinstance(agent, BasePolicy):
        doubts = check_spaces("the policy", agent, env)
        if getattr(getattr(agent, "actor", agent), "use_sde", False):
            raise ValueError("a gSDE policy cannot be scored by itself: pass the model, not model.policy")
        bare = "a bare policy does not show the statistics or wrappers that it was trained under. Pass the model"
        return _agent_of(agent, env, seed, Choice(None, [bare]), doubts)
    return agent


def _for_another_env(loaded: TrainedAgent, env: Any, seed: int) -> TrainedAgent:
    """A view depends on the settings, so it cannot move with the agent."""
    if loaded.is_seeded:
        agent = copy.copy(loaded)
    else:
        agent = TrainedAgent(loaded.model, loaded.settings, loaded.normalisation, seed)
    agent.doubts = [*loaded.lasting_doubts, *check_spaces("the model", loaded.model, env)]
    agent.nothing_missing = loaded.nothing_missing
    agent.view = view_for(loaded.model, env)
    return agent


def _live_normalisation(model: BaseAlgorithm, env: Any) -> Choice:
    """A model in memory takes its statistics from its own env, which loading may have replaced."""
    normaliser: Any = model.get_vec_normalize_env()
    if normaliser is None:
        return choose_normalisation("the model", model, env, None)
    if (normalisation := normalisation_of(normaliser)) is None:  # It normalises rewards alone.
        shows_training = was_normalised(model, env) is not None
        return choose_normalisation("the model", model, env, None) if shows_training else Choice(None, [])
    if was_normalised(model, env) is False:
        raise ValueError("the model was not trained under VecNormalize, but its env has it: load it without that env")
    if normaliser.obs_rms.count < min(model.num_timesteps / 2, 100):
        raise ValueError("the model's VecNormalize lacks the statistics of training: restore it with VecNormalize.load")
    return choose_normalisation("the model", model, env, Statistics(normalisation, "its env", is_guess=False))
