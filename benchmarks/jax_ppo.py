"""Train the package's PPO in JAX once, on any env that JAX covers, and score it.

    python benchmarks/jax_ppo.py --env-id CommonLaw-v0 --horizon 200

The learner, to read and to copy, is ``commonlaw_bench/challenges/learners/jax_ppo.py``. All its names are here too, so
``--algo jax_ppo:train`` works from this folder.
"""

import argparse

import jax

from commonlaw_bench import evaluate
from commonlaw_bench.challenges.learners.jax_ppo import *  # noqa: F403
from commonlaw_bench.challenges.learners.jax_ppo import PLAIN, as_function, learn
from commonlaw_gym.jax_env import make


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--env-id", default="CommonLaw-v0")
    parser.add_argument("--horizon", type=int, default=200)
    parser.add_argument("--iterations", type=int, default=128, help="rollouts of 8,192 steps")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    env, params = make(args.env_id, horizon=args.horizon)
    agent = learn(env, params, jax.random.key(args.seed), args.iterations, PLAIN)
    policy = as_function(agent, args.seed)
    print(evaluate(policy, args.env_id, horizon=args.horizon, control_variate=True))


if __name__ == "__main__":
    main()
