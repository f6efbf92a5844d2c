"""The observation statistics of ``VecNormalize``, and where users keep them."""

import json
import pickle
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from stable_baselines3.common.vec_env import VecNormalize

from commonlaw_gym.common import checks as check

FORMAT_VERSION = 1

# The JSON form: the version, and the mean, scale and clip of ``clip((observation − mean) / scale)``.
Normalisation = dict[str, Any]


class Statistics(NamedTuple):
    normalisation: Normalisation
    source: str
    is_guess: bool  # The file's name does not say which model it belongs to.


def normalisation_of(env: VecNormalize) -> Normalisation | None:
    """None if the env leaves observations as they are."""
    if not env.norm_obs:
        return None
    running: Any = env.obs_rms
    if isinstance(running, dict):
        raise ValueError("statistics of dict observations cannot be applied here: normalise them in wrap= instead")
    scale = np.sqrt(running.var + env.epsilon)
    return {"version": FORMAT_VERSION, "mean": running.mean.tolist(), "scale": scale.tolist(), "clip": env.clip_obs}


def find_statistics(model: Path) -> tuple[Path, bool] | None:
    """Return the file that holds a zip's statistics, and whether that is a guess from a general name."""
    named = [model.with_suffix("") / "vecnormalize.pkl"]  # RL Zoo
    if checkpoint := re.fullmatch(r"(.*)_(\d+_steps)", model.stem):  # CheckpointCallback
        named.insert(0, model.with_name(f"{checkpoint[1]}_vecnormalize_{checkpoint[2]}.pkl"))
    general = [model.with_name(name) for name in ("normalisation.json", "vecnormalize.pkl", "vec_normalize.pkl")]
    # RL Zoo's best model and its checkpoints share the final model's folder of settings.
    general += [config.with_name("vecnormalize.pkl") for config in sorted(model.parent.glob("*/config.yml"))[:1]]
    return next(((path, path not in named) for path in [*named, *general] if path.is_file()), None)


def read_normalisation(path: Path) -> Normalisation | None:
    content = path.read_bytes()
    try:
        if path.suffix != ".json":
            return normalisation_of(pickle.loads(content))
        stored = json.loads(content)
        check.integer("its version", stored["version"], 1, FORMAT_VERSION)
        return {key: stored[key] for key in ("version", "mean", "scale", "clip")}
    except Exception as error:  # Unpickling can raise anything.
        raise ValueError(f"cannot read {path} as the statistics of VecNormalize: {error!r}") from error
