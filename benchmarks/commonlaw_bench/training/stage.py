"""One stage of training: a pure function from a checkpoint to the next, which any worker can run."""

import inspect
import io
import pickle
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np
import torch
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import ConstantSchedule, LinearSchedule
from stable_baselines3.common.vec_env import VecNormalize

from commonlaw_agents.learned import Network
from commonlaw_agents.sb3.agent import TrainedAgent
from commonlaw_agents.sb3.export import can_export, export_arrays
from commonlaw_agents.sb3.fit import view_for
from commonlaw_agents.sb3.inputs import ChosenInputs
from commonlaw_agents.sb3.mixture import MixedVecEnv
from commonlaw_agents.sb3.normalisation import normalisation_of
from commonlaw_agents.sb3.rollout_state import continue_from
from commonlaw_agents.sb3.trained import ALGORITHMS
from commonlaw_bench.scoring.evaluate import EvaluationSpec, Purpose, first_env_seed
from commonlaw_bench.scoring.factories import AgentFactory
from commonlaw_bench.training.envs import make_env, stagger
from commonlaw_bench.training.folder import Checkpoint
from commonlaw_bench.training.plan import MAX_ENVS, OWN, TrainingPlan
from commonlaw_gym import Settings
from commonlaw_gym.common import checks as check
from commonlaw_gym.scale_free.view import ScaleFreeView
from commonlaw_gym.spaces import observation_names

_LAST_FALL = 0.98  # At a learning rate of 0, the last rollout would be wasted.
_SET_BY_US = ("policy", "env", "seed", "device", "verbose", "tensorboard_log", "policy_kwargs", "_init_setup_model")


def new_model(plan: TrainingPlan, seed: int, env: VecNormalize | None = None) -> Any:
    """Build the untrained model. This is also where bad hyperparameters show."""
    params = plan.hyperparams
    algorithm = ALGORITHMS[plan.algorithm]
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
    bias = policy.action_net.bias.data
    shift = plan.hyperparams.get("action_bias", 0.0)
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


class Diverged(ValueError):
    """Training gave numbers that are not finite."""


def train_stage(plan: TrainingPlan, seed: int, checkpoint: Checkpoint) -> Checkpoint:
    started = time.perf_counter()
    stage = len(checkpoint.points)
    torch.set_num_threads(1)
    env = make_env(plan, plan.members(seed, stage), checkpoint.running_stats)
    model = _restore_model(plan, seed, checkpoint, env)
    try:
        _spread_slots(model, env, plan, stage)
        model.learn(plan.steps_after(stage + 1) - model.num_timesteps, reset_num_timesteps=False, log_interval=None)
        point = _validate(model, env, plan)
    except (ValueError, RuntimeError) as error:  # The env refuses an action, or PyTorch a distribution.
        if not _has_diverged(model):
            raise
        raise Diverged(
            f"seed {seed} diverged within {model.num_timesteps:,} steps: try a lower learning_rate ({error})"
        ) from error
    return _next_checkpoint(plan, checkpoint, model, env, point | {"seconds": time.perf_counter() - started})


def _has_diverged(model: Any) -> bool:
    """A spread is kept as its logarithm, which overflows float32 long before it is infinite itself."""
    return not all(
        (weights.exp() if "log_std" in name and weights.dim() == 1 else weights).isfinite().all()
        for name, weights in model.policy.named_parameters()
    )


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
    set_schedules(model, plan, stage)
    return model


def _validate(model: Any, env: VecNormalize, plan: TrainingPlan) -> dict[str, Any]:
    """A point of the learning curve."""
    if _has_diverged(model):
        raise ValueError("its weights have overflowed")
    factory = AgentFactory("in training", None, lambda _, seed: _agent(model, env, plan.settings, seed))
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
    buffer = getattr(model, "replay_buffer", None)
    stage = len(before.points)
    after = replace(
        before,
        model=saved.getvalue(),
        replay_buffer=b"" if buffer is None else pickle.dumps(buffer),
        running_stats={
            name: {key: np.asarray(value).tolist() for key, value in vars(getattr(env, name)).items()}
            for name in (["obs_rms", "ret_rms"] if env.norm_obs else ["ret_rms"])
        },
        points=[*before.points, point],
    )
    best = after.points[before.best_stage][plan.selected_by]
    if stage == 0 or point[plan.selected_by] < best or plan.get("keep") == "last":
        return replace(after, best_model=after.model, best_normalisation=normalisation_of(env) or {}, best_stage=stage)
    return after


def _spread_slots(model: Any, env: VecNormalize, plan: TrainingPlan, stage: int) -> None:
    seed = int(torch.randint(2**31, ()))
    last = []
    watch = env.obs_rms.update if stage == 0 and env.norm_obs else None
    for k, member in enumerate(cast(MixedVecEnv, env.venv).members):
        span = min(member.settings.horizon, plan.get("stagger"), plan.get("truncate"))
        last.append(stagger(member, _actor(model, env, member.settings, seed + k), span, watch))
    continue_from(model, env, np.concatenate(last))


def _actor(model: Any, env: VecNormalize, settings: Settings, seed: int) -> Callable[[Any], Any]:
    """A function from what the model is shown in training to its sampled actions."""
    agent = _agent(model, env, settings, seed)
    if isinstance(agent, Network):
        return lambda views: agent.choose(agent.outputs(views), deterministic=False)
    agent.view = None
    return lambda observations: agent.predict(observations, episode_start=np.zeros(len(observations)))[0]


def _agent(model: Any, env: VecNormalize, settings: Settings, seed: int) -> Network | TrainedAgent:
    """The model as it stands. If it can be exported, NumPy runs it, which is several times faster."""
    agent = TrainedAgent(model, settings, normalisation_of(env), seed, view_for(model, settings))
    if can_export(model):
        return Network(settings, np.random.default_rng(seed), export_arrays(agent, settings, ""))
    return agent
