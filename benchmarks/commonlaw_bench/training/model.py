"""Builds the SB3 model of a plan, and sets its schedules."""

import inspect
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.utils import ConstantSchedule, LinearSchedule
from stable_baselines3.common.vec_env import VecNormalize

from commonlaw_agents.sb3.algorithms import ALGORITHMS
from commonlaw_agents.sb3.inputs import ChosenInputs
from commonlaw_bench.training.envs import make_env
from commonlaw_bench.training.plan import OWN, TrainingPlan
from commonlaw_gym.common import checks as check
from commonlaw_gym.scale_free import ScaleFreeView
from commonlaw_gym.spaces import observation_names

_LAST_FALL = 0.98  # At a learning rate of 0, the last rollout would be wasted.
_SET_BY_US = ("policy", "env", "seed", "device", "verbose", "tensorboard_log", "policy_kwargs", "_init_setup_model")


def new_model(plan: TrainingPlan, seed: int, env: VecNormalize | None = None) -> Any:
    """Build the untrained model. This is also where bad hyperparameters show."""
    params, algorithm = plan.hyperparams, ALGORITHMS[plan.algorithm]
    theirs = [name for name in inspect.signature(algorithm).parameters if name not in _SET_BY_US]
    check.keys(f"hyperparameter of {plan.algorithm}", params, [*OWN, *theirs])
    shown = ScaleFreeView(plan.settings).names if plan.is_scale_free else observation_names(plan.settings)
    names = [name if not name.startswith("feature_") else "features" for name in shown]
    policy: dict[str, Any] = {
        "features_extractor_class": ChosenInputs,
        "features_extractor_kwargs": {"columns": [j for j, name in enumerate(names) if name not in params["hide"]]},
        **{name: params[name] for name in ("net_arch", "log_std_init") if name in params},
    }
    passed = {name: value for name, value in params.items() if name not in OWN}
    try:
        model = algorithm(
            "MlpPolicy",
            env or make_env(plan, plan.members(seed, 0)[:1], {}),
            policy_kwargs=policy,
            seed=seed,
            device="cpu",
            **passed,
        )
        if plan.algorithm in ("ppo", "a2c"):
            _set_last_layers(model.policy, plan)
    except (AssertionError, TypeError, RuntimeError, MemoryError) as error:
        raise ValueError(f"{plan.algorithm} refuses the hyperparameters {params}: {error}") from error
    return model


def _set_last_layers(policy: Any, plan: TrainingPlan) -> None:
    # Logits need twice the shift of a Gaussian's mean.
    bias, shift = policy.action_net.bias.data, plan.hyperparams.get("action_bias", 0.0)
    bias[:] = torch.tensor([-shift, shift] if plan.settings.mechanism == "compel" else shift)
    if plan.is_scale_free:
        # A ruling's advantage is small beside the returns, and a random critic's errors would drown it.
        policy.value_net.weight.data *= 0.01


def set_schedules(model: Any, plan: TrainingPlan, stage: int) -> None:
    """SB3's schedules follow one call of ``learn``. Ours follow the whole run, a stage at a time.

    The scale-free recipes have too few stages for that, so their learning rate falls with every rollout.
    """
    done = stage / plan.stages
    model.lr_schedule = ConstantSchedule(plan.hyperparams["learning_rate"] * (1 - done))
    if plan.is_scale_free:
        # SB3's progress through this call of `learn` counts the steps of earlier stages too.
        end = plan.steps_after(stage + 1) / plan.steps_after(plan.stages)
        rate = plan.hyperparams["learning_rate"]
        model.lr_schedule = LinearSchedule(rate, rate * (1 - _LAST_FALL * end), 1.0)
    if plan.algorithm == "dqn":
        ends = [model.exploration_initial_eps, model.exploration_final_eps]
        model.exploration_rate = float(np.interp(done, [0, model.exploration_fraction], ends))
        model.exploration_schedule = ConstantSchedule(model.exploration_rate)
