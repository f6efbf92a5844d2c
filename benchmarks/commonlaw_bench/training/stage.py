"""One stage of training: a pure function from a checkpoint to the next, which any worker can run."""

import inspect
import io
import pickle
import time
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import VecNormalize

from commonlaw_agents.sb3 import CommonLawVecEnv
from commonlaw_agents.sb3.agent import TrainedAgent
from commonlaw_agents.sb3.algorithms import ALGORITHMS
from commonlaw_agents.sb3.inputs import ChosenInputs
from commonlaw_agents.sb3.normalisation import normalisation_of
from commonlaw_agents.sb3.rollout_state import continue_from
from commonlaw_bench.scoring.factories import AgentFactory
from commonlaw_bench.scoring.seeds import Purpose, first_env_seed
from commonlaw_bench.scoring.spec import EvaluationSpec
from commonlaw_bench.training.checkpoint import Checkpoint
from commonlaw_bench.training.plan import MAX_ENVS, OWN, TrainingPlan
from commonlaw_gym import CommonLawVectorEnv, VectorShapedReward
from commonlaw_gym.common import checks as check
from commonlaw_gym.spaces import observation_names

_LONGEST_STAGGER = 20_000
_SET_BY_US = ("policy", "env", "seed", "device", "verbose", "tensorboard_log", "policy_kwargs", "_init_setup_model")


class Diverged(ValueError):
    """Training gave numbers that are not finite."""


def train_stage(plan: TrainingPlan, seed: int, checkpoint: Checkpoint) -> Checkpoint:
    started, stage = time.perf_counter(), len(checkpoint.points)
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)
    env = _make_env(plan, checkpoint.running_stats)
    model = _restore_model(plan, seed, checkpoint, env)
    try:
        _stagger(model, env, plan, stage)
        model.learn(plan.steps_after(stage + 1) - model.num_timesteps, reset_num_timesteps=False, log_interval=None)
        point = _validate(model, env, plan)
    except (ValueError, RuntimeError) as error:  # The env refuses an action, or PyTorch a distribution.
        raise Diverged(
            f"seed {seed} diverged within {model.num_timesteps:,} steps: try a lower learning_rate ({error})"
        ) from error
    return _next_checkpoint(plan, checkpoint, model, env, point | {"seconds": time.perf_counter() - started})


def _restore_model(plan: TrainingPlan, seed: int, checkpoint: Checkpoint, env: VecNormalize) -> Any:
    """The model as the checkpoint left it, with the seeds and schedules of the next stage."""
    stage = len(checkpoint.points)
    if stage == 0:
        model = new_model(plan, seed, env)
    else:
        model = ALGORITHMS[plan.algorithm].load(io.BytesIO(checkpoint.model), env, device="cpu")
        if checkpoint.replay_buffer:
            model.replay_buffer = pickle.loads(checkpoint.replay_buffer)
    model.set_logger(Logger(None, []))
    model.set_random_seed(int(np.random.SeedSequence([seed, stage]).generate_state(1)[0]))
    env.seed(first_env_seed(Purpose.TRAINING, seed) + stage * MAX_ENVS)
    _set_schedules(model, plan, stage)
    return model


def _validate(model: Any, env: VecNormalize, plan: TrainingPlan) -> dict[str, Any]:
    """A point of the learning curve."""
    if not np.isfinite(model.policy.parameters_to_vector()).all():
        raise ValueError("its weights are no longer finite")
    factory = AgentFactory("in training", None, lambda _, seed: TrainedAgent(model, normalisation_of(env), seed))
    return {
        "steps": model.num_timesteps,
        "sampled": EvaluationSpec.validation(factory, plan.settings).run().regret,
        "deterministic": EvaluationSpec.validation(factory, plan.settings, deterministic=True).run().regret,
        "offline_loss": plan.settings.offline_loss,
        "log": {name: float(value) for name, value in model.logger.name_to_value.items() if np.isfinite(value)},
    }


def _next_checkpoint(
    plan: TrainingPlan, before: Checkpoint, model: Any, env: VecNormalize, point: dict[str, Any]
) -> Checkpoint:
    model.save(saved := io.BytesIO())
    buffer, stage = getattr(model, "replay_buffer", None), len(before.points)
    after = replace(
        before,
        model=saved.getvalue(),
        replay_buffer=b"" if buffer is None else pickle.dumps(buffer),
        running_stats={
            name: {key: np.asarray(value).tolist() for key, value in vars(getattr(env, name)).items()}
            for name in ("obs_rms", "ret_rms")
        },
        points=[*before.points, point],
    )
    best = after.points[before.best_stage][plan.selected_by]
    if stage == 0 or point[plan.selected_by] < best or plan.hyperparams.get("keep") == "last":
        return replace(after, best_model=after.model, best_normalisation=normalisation_of(env) or {}, best_stage=stage)
    return after


def _make_env(plan: TrainingPlan, running_stats: dict[str, Any]) -> VecNormalize:
    params = plan.hyperparams
    native = CommonLawVectorEnv(params["n_envs"], "SameStep", **plan.settings.keywords())
    shaped = native if params["shaping"] == "none" else VectorShapedReward(native, params["shaping"])
    env = VecNormalize(CommonLawVecEnv(shaped, step_info=False), gamma=params.get("gamma", 0.99))
    for name, stats in running_stats.items():
        vars(getattr(env, name)).update({key: np.array(value) for key, value in stats.items()})
    return env


def new_model(plan: TrainingPlan, seed: int, env: VecNormalize | None = None) -> Any:
    """Build the untrained model. This is also where bad hyperparameters show."""
    params, algorithm = plan.hyperparams, ALGORITHMS[plan.algorithm]
    theirs = [name for name in inspect.signature(algorithm).parameters if name not in _SET_BY_US]
    check.keys(f"hyperparameter of {plan.algorithm}", params, [*OWN, *theirs])
    names = [name if not name.startswith("feature_") else "features" for name in observation_names(plan.settings)]
    policy: dict[str, Any] = {
        "features_extractor_class": ChosenInputs,
        "features_extractor_kwargs": {"columns": [j for j, name in enumerate(names) if name not in params["hide"]]},
        **{name: params[name] for name in ("net_arch", "log_std_init") if name in params},
    }
    passed = {name: value for name, value in params.items() if name not in OWN}
    try:
        model = algorithm(
            "MlpPolicy", env or _make_env(plan, {}), policy_kwargs=policy, seed=seed, device="cpu", **passed
        )
        if plan.algorithm in ("ppo", "a2c"):
            # Start by intervening seldom, as good policies do. Logits need twice the shift of a Gaussian's mean.
            bias, shift = model.policy.action_net.bias.data, params.get("action_bias", 0.0)
            bias[:] = torch.tensor([-shift, shift]) if plan.settings.mechanism == "compel" else shift
    except (AssertionError, TypeError, RuntimeError, MemoryError) as error:
        raise ValueError(f"{plan.algorithm} refuses the hyperparameters {params}: {error}") from error
    return model


def _set_schedules(model: Any, plan: TrainingPlan, stage: int) -> None:
    """SB3's schedules follow one call of ``learn``. Ours follow the whole run, a stage at a time."""
    done = stage / plan.stages
    model.lr_schedule = ConstantSchedule(plan.hyperparams["learning_rate"] * (1 - done))
    if plan.algorithm == "dqn":
        ends = [model.exploration_initial_eps, model.exploration_final_eps]
        model.exploration_rate = float(np.interp(done, [0, model.exploration_fraction], ends))
        model.exploration_schedule = ConstantSchedule(model.exploration_rate)


def _stagger(model: Any, env: VecNormalize, plan: TrainingPlan, stage: int) -> None:
    """Spread the slots over the episode by playing, without learning, and restarting them in turn.

    In step with each other they would fill each rollout with a single moment of the episode.
    """
    adapter: Any = env.venv
    span = min(plan.settings.horizon, _LONGEST_STAGGER)
    restarts = np.arange(env.num_envs) * span // env.num_envs
    raw = adapter.reset()
    agent = TrainedAgent(model, normalisation_of(env), int(torch.randint(2**31, ())))
    for t in range(span):
        raw = adapter.step(agent.predict(raw)[0])[0]
        if (restarts == t).any():
            raw = adapter.env.reset(options={"reset_mask": restarts == t})[0]
        if stage == 0:
            env.obs_rms.update(raw)
    continue_from(model, env, raw)
