"""The search that chose ``jax_ppo.SEARCHED``: one recipe for every rung of ``credit``.

    python benchmarks/jax_search.py --minutes 20

It needs the extras jax and train. Its training seeds and its validation episodes are not those of the challenge. Many
trials end after one run on the longest rung, which is the hardest. A trial's value is the mean logarithm of its ratios.
"""

import argparse
import math
from collections.abc import Iterator

import jax
import optuna

from commonlaw_bench import TASKS, evaluate
from commonlaw_gym.jax_env import make
from jax_ppo import SIZES, Recipe, as_function, learn

BUDGET = 2**20
RUNS = ("credit-4096", "credit-4096", "credit-1024", "credit-4096", "credit-256", "credit-1024", "credit-64")
VALIDATION_SEED = 7


def suggest(trial: optuna.Trial) -> Recipe:
    return Recipe(
        learning_rate=trial.suggest_float("learning_rate", 1e-3, 1e-2, log=True),
        critic_learning_rate=trial.suggest_float("critic_learning_rate", 3e-3, 3e-2, log=True),
        gamma=1 - trial.suggest_float("one_minus_gamma", 3e-4, 2e-3, log=True),
        gae_lambda=trial.suggest_float("gae_lambda", 0, 0.4),
        critic_lambda=1 - trial.suggest_float("one_minus_critic_lambda", 0.02, 0.2, log=True),
        entropy_weight=trial.suggest_float("entropy_weight", 1e-3, 0.03, log=True),
        weight_decay=trial.suggest_float("weight_decay", 0.02, 0.3, log=True),
    )


def ratios(recipe: Recipe, first_seed: int) -> Iterator[float]:
    for seed, name in enumerate(RUNS, first_seed):
        task = TASKS[name]
        settings = {"horizon": task.horizon, **task.changes}
        env, params = make(task.env_id, **settings)
        agent = learn(env, params, jax.random.key(seed), BUDGET // (SIZES.envs * SIZES.rollout), SIZES, recipe)
        policy = as_function(agent, seed)
        score = evaluate(policy, task.env_id, 64, seed=VALIDATION_SEED, control_variate=True, **settings)
        yield score.regret / task.references[task.horizon]


def objective(trial: optuna.Trial) -> float:
    logarithms = []
    for ratio in ratios(suggest(trial), first_seed=1000 + len(RUNS) * trial.number):
        logarithms.append(math.log(ratio))
        trial.report(sum(logarithms) / len(logarithms), len(logarithms))
        if trial.should_prune():
            raise optuna.TrialPruned
    return sum(logarithms) / len(logarithms)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--storage", help="an Optuna storage, such as sqlite:///search.db, to resume from")
    args = parser.parse_args()
    study = optuna.create_study(
        study_name="jax-ppo",
        storage=args.storage,
        load_if_exists=True,
        sampler=optuna.samplers.TPESampler(seed=0, n_startup_trials=10),
        pruner=optuna.pruners.SuccessiveHalvingPruner(min_resource=1, reduction_factor=2),
    )
    study.optimize(objective, timeout=60 * args.minutes)
    print(f"The best trial has a mean ratio of {math.exp(study.best_value):.3f}: {study.best_params}")


if __name__ == "__main__":
    main()
