"""Stable-Baselines3 glue. It needs the extra ``train``."""

from commonlaw_gym.common.checks import require_extra

require_extra("train", "stable_baselines3")

from commonlaw_agents.sb3.callbacks import Checkpoints, LogRegret  # noqa: E402
from commonlaw_agents.sb3.mixture import make_vec_env, mix_envs  # noqa: E402
from commonlaw_agents.sb3.trained import load_model  # noqa: E402
from commonlaw_agents.sb3.vec_env import CommonLawVecEnv  # noqa: E402

__all__ = ["Checkpoints", "CommonLawVecEnv", "LogRegret", "load_model", "make_vec_env", "mix_envs"]
