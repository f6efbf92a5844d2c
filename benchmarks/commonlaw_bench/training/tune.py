"""``commonlaw tune``: search hyperparameters with Optuna's TPE sampler, by validation regret."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution

from commonlaw_bench.running.jobs import no_progress
from commonlaw_bench.running.sweep import Arrays, CachedJob, Sweep
from commonlaw_bench.scoring.evaluate import MAX_SEED
from commonlaw_bench.storage.files import digest, locked, write_atomically
from commonlaw_bench.training.folder import Checkpoint
from commonlaw_bench.training.plan import TrainingPlan
from commonlaw_bench.training.recipes import as_toml
from commonlaw_bench.training.stage import Diverged, new_model, train_stage
from commonlaw_gym.common import checks as check

# Trials are asked for in rounds of a fixed size, so that the search is the same for any number of workers.
_ROUND = 4

_SHARED: dict[str, BaseDistribution] = {
    "learning_rate": FloatDistribution(1e-4, 5e-3, log=True),
    "gamma": CategoricalDistribution([0.9, 0.95, 0.98, 0.99, 0.995, 0.999]),
}
_ON_POLICY = {**_SHARED, "gae_lambda": FloatDistribution(0.7, 0.99), "action_bias": FloatDistribution(-2.5, 0.0)}
_OFF_POLICY = {**_SHARED, "batch_size": CategoricalDistribution([64, 128, 256, 512])}
_SPACES: dict[str, dict[str, BaseDistribution]] = {
    "ppo": {**_ON_POLICY, "n_epochs": CategoricalDistribution([2, 4, 8]), "clip_range": FloatDistribution(0.1, 0.3)},
    "a2c": {**_ON_POLICY, "vf_coef": FloatDistribution(0.1, 1.0)},
    "dqn": {**_OFF_POLICY, "target_update_interval": CategoricalDistribution([2_000, 10_000, 50_000])},
    "sac": {**_OFF_POLICY, "tau": FloatDistribution(0.002, 0.05, log=True)},
}


def tune(
    plan: TrainingPlan, trials: int, seed: int, sweep: Sweep, out: Path, fixed: set[str]
) -> tuple[list[dict[str, Any]], str]:
    """Return the trials, best first, and the file that holds the best. ``fixed`` names what is not searched."""
    trials = check.integer("trials", trials, 1, 10_000)
    seed = check.integer("seed", seed, 0, MAX_SEED)
    new_model(plan, seed)
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed, n_startup_trials=2 * _ROUND))
    space = {name: values for name, values in _SPACES[plan.algorithm].items() if name not in fixed}

    def with_params(params: dict[str, Any]) -> TrainingPlan:
        return replace(plan, hyperparams={**plan.hyperparams, **params})

    for done in range(0, trials, _ROUND):
        sweep.progress(done, trials)
        asked = [study.ask(space) for _ in range(min(_ROUND, trials - done))]
        plans = [with_params(trial.params) for trial in asked]
        jobs = [
            CachedJob(
                ["tune", each.algorithm, each.hyperparams, each.settings.identity(), each.describe()["mixture"], seed],
                partial(_score, each, seed),
                1,
            )
            for each in plans
        ]
        for trial, result in zip(asked, replace(sweep, progress=no_progress).run(jobs), strict=True):
            study.tell(trial, float(result["regret"]))
    if study.best_value == math.inf:
        raise ValueError(f"all {trials} trials diverged: check the hyperparameters that are fixed, {plan.hyperparams}")

    text = as_toml(with_params(study.best_params))
    path = out / "best.toml"
    with locked(out, "best"):
        if path.exists() and path.read_bytes() != text.encode():  # Another search's answer stays.
            path = out / f"best-{digest(text)[:8]}.toml"
        write_atomically(path, text)
    found = [{"regret": trial.value, **trial.params} for trial in study.trials]
    return sorted(found, key=lambda trial: trial["regret"]), str(path)


def _score(plan: TrainingPlan, seed: int) -> Arrays:
    checkpoint = Checkpoint()
    try:
        for _ in range(plan.stages):
            checkpoint = train_stage(plan, seed, checkpoint)
    except Diverged:
        return {"regret": math.inf}  # The search learns to keep away, and a rerun does not try it again.
    return {"regret": checkpoint.points[checkpoint.best_stage][plan.selected_by]}
