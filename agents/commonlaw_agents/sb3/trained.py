"""SB3 models, saved or in memory, as agents."""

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

from commonlaw_agents.base import Agent
from commonlaw_agents.sb3.agent import TrainedAgent
from commonlaw_agents.sb3.fit import choose_normalisation, require_spaces, view_for, was_normalised
from commonlaw_agents.sb3.normalisation import (
    Normalisation,
    Statistics,
    find_statistics,
    normalisation_of,
    read_normalisation,
)
from commonlaw_agents.sb3.rollout_state import last_inputs
from commonlaw_agents.sb3.training_wrappers import warn_of_missing_wrappers
from commonlaw_gym.common.checks import warn
from commonlaw_gym.settings import settings_of, settings_of_slots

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
            return cls(str(path), content, Statistics(normalisation, str(found[0]), found[1]))
        return cls(str(path), content, None)

    def load(self, env: Any, seed: int | None = None) -> TrainedAgent:
        algorithm = algorithm_of(self.name, self.model)
        # Seed None, or loading would reseed the global generators. Prediction needs no replay buffer.
        model = algorithm.load(io.BytesIO(self.model), device="cpu", seed=None, buffer_size=1)
        require_spaces(self.name, model, env)
        normalisation = choose_normalisation(self.name, model, env, self.statistics)
        return TrainedAgent(model, settings_of_slots(env)[0], normalisation, seed, view_for(model, env))


def load_model(
    path: str | Path, env: Any, seed: int | None = None, *, statistics: str | Path | None = None
) -> TrainedAgent:
    """Load a zip of SB3 or sb3-contrib, or one seed's folder of a run, as an agent for ``env``.

    SB3 files can run code when they are loaded: load only files that you trust.

    Args:
        path: the zip, with or without its suffix, or the folder that holds a ``model.zip``.
        env: wrapped as it was in training, except for ``VecNormalize``, whose statistics the agent applies itself.
            It also applies the scale-free view, if the model needs that and the env lacks it.
        seed: seeds the sampled actions.
        statistics: the file that ``VecNormalize.save`` wrote, if it is not in one of the usual places.
    """
    path = Path(path)
    if path.is_dir() and (path / "model.zip").exists():
        path /= "model.zip"
    elif not path.is_file() and Path(f"{path}.zip").is_file():
        path = Path(f"{path}.zip")
    return SavedModel.read(path, None if statistics is None else Path(statistics)).load(env, seed)


def prepare_for_scoring(agent: Any, env: Any, seed: int) -> Agent:
    """Check anything of SB3's against ``env``, and give a model a seeded stream. Leave other agents as they are."""
    if isinstance(agent, TrainedAgent):
        require_spaces("the model", agent.model, env)
        view = view_for(agent.model, env)
        if not agent.is_seeded:
            return TrainedAgent(agent.model, agent.settings, agent.normalisation, seed, view)
        return agent.with_view(view) if view or agent.view else agent
    if isinstance(agent, BaseAlgorithm):
        require_spaces("the model", agent, env)
        normalisation = _live_normalisation(agent, env)
        warn_of_missing_wrappers(agent, env)
        return TrainedAgent(agent, settings_of(env), normalisation, seed, view_for(agent, env))
    if isinstance(agent, BasePolicy):
        require_spaces("the policy", agent, env)
        if view_for(agent, env):
            raise ValueError("a policy on the scale-free view cannot be scored by itself: pass the model")
        if getattr(getattr(agent, "actor", agent), "use_sde", False):
            raise ValueError("a gSDE policy cannot be scored by itself: pass the model, not model.policy")
        warn("a bare policy is scored without any statistics that it was trained under: pass the model instead")
    return agent


def _live_normalisation(model: BaseAlgorithm, env: Any) -> Normalisation | None:
    """A model in memory takes its statistics from its own env, which loading may have replaced."""
    normaliser: Any = model.get_vec_normalize_env()
    if normaliser is None:
        return choose_normalisation("the model", model, env, None)
    if (normalisation := normalisation_of(normaliser)) is None:  # It normalises rewards alone.
        return None if last_inputs(model) is None else choose_normalisation("the model", model, env, None)
    if was_normalised(model, env) is False:
        raise ValueError("the model was not trained under VecNormalize, but its env has it: load it without that env")
    if normaliser.obs_rms.count < min(model.num_timesteps / 2, 100):
        raise ValueError("the model's VecNormalize lacks the statistics of training: restore it with VecNormalize.load")
    return choose_normalisation("the model", model, env, Statistics(normalisation, "its env", is_guess=False))
