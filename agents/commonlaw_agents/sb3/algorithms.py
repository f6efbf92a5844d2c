"""Finds the algorithm of an SB3 zip, which does not name it."""

import importlib.util
import io
import json
import zipfile
from typing import Any

import stable_baselines3 as sb3
from stable_baselines3.common.save_util import json_to_data

ALGORITHMS: dict[str, Any] = {"ppo": sb3.PPO, "a2c": sb3.A2C, "dqn": sb3.DQN, "sac": sb3.SAC}

# The policy's class tells most algorithms apart. Those that share one come after any with a subclass of it, and each
# has a setting that the ones after it lack. DDPG's models load as TD3's.
_SIGNS = {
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
    libraries = [sb3]
    if importlib.util.find_spec("sb3_contrib"):
        libraries.append(importlib.import_module("sb3_contrib"))
    elif policy_module.startswith("sb3_contrib"):
        raise ValueError(f"{name} is a model of sb3-contrib. To load it, run: pip install sb3-contrib")
    policy = json_to_data(json.dumps({"policy": stored["policy_class"]})).get("policy", object)
    for algorithm in (getattr(each, title) for title in _SIGNS for each in libraries if hasattr(each, title)):
        sign = _SIGNS[algorithm.__name__]
        if issubclass(policy, tuple(algorithm.policy_aliases.values())) and (sign is None or sign in stored):
            return algorithm
    raise ValueError(
        f"{name} is not a model of {', '.join(_SIGNS)} or DDPG. Load it yourself, and pass the model to evaluate"
    )
