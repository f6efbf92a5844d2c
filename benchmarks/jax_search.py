"""The search that chose ``jax_ppo.SEARCHED``: one recipe for every rung of ``credit``.

    python benchmarks/jax_search.py --minutes 45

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
from jax_ppo import Recipe, Sizes, as_function, learn

BUDGET = 2**20
RUNS = ("credit-4096", "credit-4096", "credit-1024", "credit-4096", "credit-256", "credit-1024", "credit-64")
VALIDATION_SEED = 7


def suggest(trial: optuna.Trial) -> tuple[Sizes, Recipe, bool]:
    sizes = Sizes(envs=trial.suggest_categorical("envs", [16, 64]))
    recipe = Recipe(
        learning_rate=trial.suggest_float("learning_rate", 1e-4, 3e-3, log=True),
        critic_learning_rate=trial.suggest_float("critic_learning_rate", 1e-3, 3e-2, log=True),
        gamma=1 - trial.suggest_categorical("one_minus_gamma", [0.0, 3e-4, 1e-3]),
        gae_lambda=trial.suggest_float("gae_lambda", 0, 0.8),
        critic_lambda=1 - trial.suggest_float("one_minus_critic_lambda", 1e-3, 0.1, log=True),
        entropy_weight=trial.suggest_float("entropy_weight", 3e-3, 0.3, log=True),
        weight_decay=trial.suggest_float("weight_decay", 1e-3, 0.3, log=True),
        cut_share=trial.suggest_float("cut_share", 0, 1),
        opening=trial.suggest_int("opening", 128, 512, step=128),
        tail=trial.suggest_categorical("tail", [32, 64, 128]),
    )
    return sizes, recipe, trial.suggest_categorical("greedy", [False, True])


def ratios(sizes: Sizes, recipe: Recipe, greedy: bool, first_seed: int) -> Iterator[float]:
    for seed, name in enumerate(RUNS, first_seed):
        task = TASKS[name]
        settings = {"horizon": task.horizon, **task.changes}
        env, params = make(task.env_id, **settings)
        agent = learn(env, params, jax.random.key(seed), BUDGET // (sizes.envs * sizes.rollout), sizes, recipe)
        policy = as_function(agent, seed, greedy)
        score = evaluate(policy, task.env_id, 64, seed=VALIDATION_SEED, control_variate=True, **settings)
        yield score.regret / task.references[task.horizon]


def objective(trial: optuna.Trial) -> float:
    logarithms = []
    for ratio in ratios(*suggest(trial), first_seed=1000 + len(RUNS) * trial.number):
        logarithms.append(math.log(ratio))
        trial.report(sum(logarithms) / len(logarithms), len(logarithms))
        if trial.should_prune():
            raise optuna.TrialPruned
    return sum(logarithms) / len(logarithms)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--minutes", type=float, default=45)
    parser.add_argument("--storage", help="an Optuna storage, such as sqlite:///search.db, to resume from")
    args = parser.parse_args()
    study = optuna.create_study(
        study_name="jax-ppo",
        storage=args.storage,
        load_if_exists=True,
        sampler=optuna.samplers.TPESampler(seed=0, n_startup_trials=20),
        pruner=optuna.pruners.SuccessiveHalvingPruner(min_resource=1, reduction_factor=2),
    )
    study.optimize(objective, timeout=60 * args.minutes)
    print(f"The best trial has a mean ratio of {math.exp(study.best_value):.3f}: {study.best_params}")


if __name__ == "__main__":
    main()
