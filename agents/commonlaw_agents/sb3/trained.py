"""SB3 models, saved or in memory, as agents."""

import io
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy

from commonlaw_agents.base import Agent
from commonlaw_agents.sb3.agent import TrainedAgent
from commonlaw_agents.sb3.algorithms import algorithm_of
from commonlaw_agents.sb3.fit import choose_normalisation, require_spaces, view_for, was_normalised
from commonlaw_agents.sb3.normalisation import (
    Normalisation,
    Statistics,
    find_statistics,
    normalisation_of,
    read_normalisation,
)
from commonlaw_agents.sb3.rollout_state import last_inputs
from commonlaw_gym.common.checks import CommonLawWarning


@dataclass(frozen=True)
class SavedModel:
    """The contents of a model's files, which can travel to a worker that shares no disk."""

    name: str
    model: bytes
    statistics: Statistics | None

    @classmethod
    def read(cls, path: Path, statistics: Path | None = None) -> "SavedModel":
        """Read an SB3 zip, and the statistics at the given path or else those that lie with it."""
        content, found = path.read_bytes(), (statistics, False) if statistics else find_statistics(path)
        if found and (normalisation := read_normalisation(found[0])):
            return cls(str(path), content, Statistics(normalisation, str(found[0]), found[1]))
        return cls(str(path), content, None)

    def load(self, env: Any, seed: int | None = None) -> TrainedAgent:
        algorithm = algorithm_of(self.name, self.model)
        # Seed None, or loading would reseed the global generators. Prediction needs no replay buffer.
        model = algorithm.load(io.BytesIO(self.model), device="cpu", seed=None, buffer_size=1)
        require_spaces(self.name, model, env)
        normalisation = choose_normalisation(self.name, model, env, self.statistics)
        return TrainedAgent(model, normalisation, seed, view_for(model, env))


def load_model(
    path: str | Path, env: Any, seed: int | None = None, *, statistics: str | Path | None = None
) -> TrainedAgent:
    """Load a zip of SB3 or sb3-contrib, or one seed's folder of a run, as an agent for ``env``.

    SB3 files can run code when they are loaded: load only files that you trust.

    Args:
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
            return TrainedAgent(agent.model, agent.normalisation, seed, view)
        return agent.with_view(view) if view or agent.view else agent
    if isinstance(agent, BaseAlgorithm):
        require_spaces("the model", agent, env)
        return TrainedAgent(agent, _live_normalisation(agent, env), seed, view_for(agent, env))
    if isinstance(agent, BasePolicy):
        require_spaces("the policy", agent, env)
        if view_for(agent, env):
            raise ValueError("a policy on the scale-free view cannot be scored by itself: pass the model")
        if getattr(getattr(agent, "actor", agent), "use_sde", False):
            raise ValueError("a gSDE policy cannot be scored by itself: pass the model, not model.policy")
        message = "a bare policy is scored without any statistics that it was trained under: pass the model instead"
        warnings.warn(message, CommonLawWarning, stacklevel=2)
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
