"""One stage of training: a pure function from a checkpoint to the next, which any worker can run."""

import io
import pickle
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np
import torch
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecNormalize

from commonlaw_agents.learned.network import Network
from commonlaw_agents.sb3.agent import TrainedAgent
from commonlaw_agents.sb3.algorithms import ALGORITHMS
from commonlaw_agents.sb3.export import can_export, export_arrays
from commonlaw_agents.sb3.fit import view_for
from commonlaw_agents.sb3.normalisation import normalisation_of
from commonlaw_agents.sb3.rollout_state import continue_from
from commonlaw_bench.scoring.factories import AgentFactory
from commonlaw_bench.scoring.seeds import Purpose, first_env_seed
from commonlaw_bench.scoring.spec import EvaluationSpec
from commonlaw_bench.training.checkpoint import Checkpoint
from commonlaw_bench.training.envs import MixedVecEnv, make_env
from commonlaw_bench.training.model import new_model, set_schedules
from commonlaw_bench.training.plan import MAX_ENVS, TrainingPlan
from commonlaw_bench.training.stagger import stagger
from commonlaw_gym import Settings


class Diverged(ValueError):
    """Training gave numbers that are not finite."""


def train_stage(plan: TrainingPlan, seed: int, checkpoint: Checkpoint) -> Checkpoint:
    started, stage = time.perf_counter(), len(checkpoint.points)
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)
    env = make_env(plan, plan.members(seed, stage), checkpoint.running_stats)
    model = _restore_model(plan, seed, checkpoint, env)
    try:
        _spread_slots(model, env, plan, stage)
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
    set_schedules(model, plan, stage)
    return model


def _validate(model: Any, env: VecNormalize, plan: TrainingPlan) -> dict[str, Any]:
    """A point of the learning curve."""
    if not np.isfinite(model.policy.parameters_to_vector()).all():
        raise ValueError("its weights are no longer finite")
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
    buffer, stage = getattr(model, "replay_buffer", None), len(before.points)
    after = replace(
        before,
        model=saved.getvalue(),
        replay_buffer=b"" if buffer is None else pickle.dumps(buffer),
        running_stats={
            name: {key: np.asarray(value).tolist() for key, value in vars(getattr(env, name)).items()}
            for name in ("obs_rms",) * env.norm_obs + ("ret_rms",)
        },
        points=[*before.points, point],
    )
    best = after.points[before.best_stage][plan.selected_by]
    if stage == 0 or point[plan.selected_by] < best or plan.get("keep") == "last":
        return replace(after, best_model=after.model, best_normalisation=normalisation_of(env) or {}, best_stage=stage)
    return after


def _spread_slots(model: Any, env: VecNormalize, plan: TrainingPlan, stage: int) -> None:
    seed, last = int(torch.randint(2**31, ())), []
    watch = env.obs_rms.update if stage == 0 and env.norm_obs else None
    for k, member in enumerate(cast(MixedVecEnv, env.venv).members):
        span = min(member.settings.horizon, plan.get("stagger"))
        last.append(stagger(member, _actor(model, env, member.settings, seed + k), span, watch))
    continue_from(model, env, np.concatenate(last))


def _actor(model: Any, env: VecNormalize, settings: Settings, seed: int) -> Callable[[Any], Any]:
    """A function from what the model is shown in training to its sampled actions."""
    agent = _agent(model, env, settings, seed)
    if isinstance(agent, Network):
        return lambda views: agent.choose(agent.outputs(views), deterministic=False)
    shown_directly = agent.with_view(None)
    return lambda observations: shown_directly.predict(observations)[0]


def _agent(model: Any, env: VecNormalize, settings: Settings, seed: int) -> Network | TrainedAgent:
    """The model as it stands. NumPy runs it several times faster, but runs of version 0.1.0 drew with PyTorch."""
    agent = TrainedAgent(model, normalisation_of(env), seed, view_for(model, settings))
    if agent.view and can_export(model):
        return Network(settings, np.random.default_rng(seed), export_arrays(agent, settings, ""))
    return agent
