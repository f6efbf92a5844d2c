"""PPO in one file, on the native vector env, to read and to copy. It follows CleanRL's manner and shares no code.

    python benchmarks/cleanrl_ppo.py --steps 1000000
    tensorboard --logdir runs/cleanrl

The algorithm is that of Schulman et al. (2017), with generalised advantage estimation. The policy has one output, the
logit of compelling. It trains on the shaped reward and the scale-free view, and is scored on the true loss.
"""

import argparse
from dataclasses import dataclass, fields
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch import nn
from torch.distributions import Bernoulli
from torch.utils.tensorboard import SummaryWriter

from commonlaw_bench import evaluate
from commonlaw_gym import ScaleFreeObservation, VectorScaleFreeObservation, VectorShapedReward


@dataclass
class Args:
    env_id: str = "CommonLaw-v0"
    horizon: int = 2000
    seed: int = 0
    steps: int = 1_000_000
    num_envs: int = 256
    rollout_steps: int = 64
    epochs: int = 4
    minibatch_size: int = 2048
    learning_rate: float = 3e-3
    gamma: float = 0.998
    gae_lambda: float = 0.9
    clip: float = 0.2
    value_weight: float = 0.5
    max_grad_norm: float = 0.5
    log_dir: str = "runs/cleanrl"


def network(inputs: int, output_gain: float, output_bias: float) -> nn.Sequential:
    layers = [nn.Linear(inputs, 32), nn.Linear(32, 32), nn.Linear(32, 1)]
    for layer, gain in zip(layers, (2**0.5, 2**0.5, output_gain), strict=True):
        nn.init.orthogonal_(layer.weight, gain)
        nn.init.zeros_(layer.bias)
    nn.init.constant_(layers[-1].bias, output_bias)
    return nn.Sequential(layers[0], nn.Tanh(), layers[1], nn.Tanh(), layers[2], nn.Flatten(0))


class Agent(nn.Module):
    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.actor = network(inputs, 0.01, -3.0)  # It starts by compelling one case in twenty.
        self.critic = network(inputs, 1.0, 0.0)

    def policy(self, views: torch.Tensor) -> Bernoulli:
        return Bernoulli(logits=self.actor(views), validate_args=False)


def to_actions(compelled: torch.Tensor, space: gym.Space[Any]) -> np.ndarray:
    """Under mechanism="both", the second entry of an action is a subsidy, which stays 0."""
    choices = compelled.numpy()
    return choices if space.shape == () else np.stack([choices, np.zeros_like(choices)], axis=1)


def advantages_of(rewards: torch.Tensor, values: torch.Tensor, ended: torch.Tensor, args: Args) -> torch.Tensor:
    """``values`` has one more row than the others. The last case terminates, so nothing is bootstrapped past it."""
    advantages = torch.zeros_like(rewards)
    later = torch.zeros(rewards.shape[1])
    for t in reversed(range(len(rewards))):
        discount = args.gamma * (1 - ended[t])
        advantages[t] = later = rewards[t] + discount * (values[t + 1] + args.gae_lambda * later) - values[t]
    return advantages


def update(agent: Agent, optimiser: torch.optim.Optimizer, batch: list[torch.Tensor], args: Args) -> None:
    for _ in range(args.epochs):
        for rows in torch.randperm(len(batch[0])).split(args.minibatch_size):
            views, compelled, old_log_probs, advantages, returns = (part[rows] for part in batch)
            advantages = (advantages - advantages.mean()) / (advantages.std(correction=0) + 1e-8)
            ratios = (agent.policy(views).log_prob(compelled) - old_log_probs).exp()
            gains = torch.minimum(ratios * advantages, ratios.clamp(1 - args.clip, 1 + args.clip) * advantages)
            loss = -gains.mean() + args.value_weight * (agent.critic(views) - returns).square().mean()
            optimiser.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(agent.parameters(), args.max_grad_norm)
            optimiser.step()


def train(args: Args, writer: SummaryWriter) -> Agent:
    native: Any = gym.make_vec(args.env_id, args.num_envs, autoreset_mode="SameStep", horizon=args.horizon)
    if native.settings.mechanism == "subsidy":
        raise SystemExit(f"this policy compels, which {args.env_id} does not allow")
    envs = VectorScaleFreeObservation(VectorShapedReward(native, "real-error"))
    agent = Agent(len(envs.observation_names))
    optimiser = torch.optim.Adam(agent.parameters(), args.learning_rate, eps=1e-5)
    reward_scale = 1 / (10 * native.settings.costs.mean)  # Returns are then about 1.

    # Restart the slots in turn. In step with each other, they would show each rollout one moment of the episode.
    view, _ = envs.reset(seed=args.seed * args.num_envs)
    restarts = np.arange(args.num_envs) * args.horizon // args.num_envs
    for t in range(args.horizon):
        view = envs.step(to_actions(agent.policy(torch.from_numpy(view)).sample(), native.single_action_space))[0]
        if (restarts == t).any():
            view, _ = envs.reset(options={"reset_mask": restarts == t})

    iterations = max(args.steps // (args.num_envs * args.rollout_steps), 1)
    for iteration in range(iterations):
        optimiser.param_groups[0]["lr"] = args.learning_rate * (1 - iteration / iterations)
        steps = []
        regrets = []
        with torch.no_grad():
            for _ in range(args.rollout_steps):
                seen = torch.from_numpy(view)
                choice = agent.policy(seen).sample()
                view, reward, terminated, _, info = envs.step(to_actions(choice, native.single_action_space))
                steps.append((seen, choice, torch.tensor(reward * reward_scale).float(), torch.tensor(terminated)))
                if terminated.any():
                    regrets.extend(info["final_info"]["regret"][terminated])
            views, compelled, rewards, ended = map(torch.stack, zip(*steps, strict=True))
            values = agent.critic(torch.cat([views, torch.from_numpy(view)[None]])).view(-1, args.num_envs)
            advantages = advantages_of(rewards, values, ended.float(), args)
            views = views.flatten(0, 1)
            compelled = compelled.flatten()
            log_probs = agent.policy(views).log_prob(compelled)
        returns = (advantages + values[:-1]).flatten()
        update(agent, optimiser, [views, compelled, log_probs, advantages.flatten(), returns], args)
        if regrets:
            writer.add_scalar("rollout/regret", np.mean(regrets), (iteration + 1) * len(views))
    return agent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for field in fields(Args):
        flag = "--" + field.name.replace("_", "-")
        default = field.default
        parser.add_argument(flag, type=type(default), default=default, help=f"by default {default}")
    args = Args(**vars(parser.parse_args()))
    torch.manual_seed(args.seed)
    torch.set_num_threads(1)  # The networks are too small to gain from more.
    with SummaryWriter(args.log_dir) as writer:
        agent = train(args, writer)

    env = gym.make(args.env_id, horizon=args.horizon)
    view_of = ScaleFreeObservation(env).observation

    def act(observations: np.ndarray) -> np.ndarray:
        return to_actions(agent.policy(torch.from_numpy(view_of(observations))).sample(), env.action_space)

    print(evaluate(act, args.env_id, horizon=args.horizon, control_variate=True))


if __name__ == "__main__":
    main()
