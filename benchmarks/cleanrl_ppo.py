"""Train the package's one-file PPO with the shaped reward and the scale-free view, and score it.

    python benchmarks/cleanrl_ppo.py --steps 1000000
    tensorboard --logdir runs/cleanrl

The learner, to read and to copy, is ``commonlaw_bench/challenges/learners/cleanrl_ppo.py``.
"""

import argparse
from dataclasses import asdict

import gymnasium as gym
import torch

from commonlaw_bench import evaluate
from commonlaw_bench.challenges.learners.cleanrl_ppo import Args, learn
from commonlaw_gym import ScaleFreeObservation, VectorScaleFreeObservation, VectorShapedReward

# A shaped reward pays for a ruling at once, so the learner can be bolder and needs no random starts.
SHAPED = Args(epochs=4, learning_rate=3e-3, gamma=0.99, critic_lambda=0.9, entropy_weight=0.0, random_start_share=0.0)


def main() -> None:
    from torch.utils.tensorboard import SummaryWriter

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name, default in asdict(SHAPED).items():
        parser.add_argument(
            "--" + name.replace("_", "-"), type=type(default), default=default, help=f"by default {default}"
        )
    args = Args(**vars(parser.parse_args()))
    torch.set_num_threads(1)  # The networks are too small to gain from more.
    envs = gym.make_vec(args.env_id, args.num_envs, autoreset_mode="Disabled", horizon=args.horizon)
    with SummaryWriter(args.log_dir) as writer:
        agent = learn(VectorScaleFreeObservation(VectorShapedReward(envs, "real-error")), args, writer.add_scalar)

    view_of = ScaleFreeObservation(gym.make(args.env_id, horizon=args.horizon)).observation
    print(evaluate(lambda rows: agent.act(view_of(rows)), args.env_id, horizon=args.horizon, control_variate=True))


if __name__ == "__main__":
    main()
