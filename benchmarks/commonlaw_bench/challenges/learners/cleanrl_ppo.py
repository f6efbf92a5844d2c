"""PPO in one file, to read and to copy. It follows CleanRL's manner and shares no code.

    commonlaw challenge --algo tuned-ppo

The algorithm is that of Schulman et al. (2017), for discrete or continuous actions. It knows nothing of the model. Four
changes suit it to long episodes of a known length:

- The critic's λ is near 1, so that far rewards reach it. The actor's is low, so that their noise does not.
- The critic predicts the reward per step to come, which is then multiplied by the steps left.
- Most episodes open with a run of random actions, which is not trained on. Otherwise the critic sees only the states
  that the policy already reaches, and cannot learn that going further pays.
- Some episodes are cut short and bootstrapped, so that the budget sees more of them begin.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import torch
from torch import nn
from torch.distributions import Categorical, Distribution, Independent, Normal

CHECKPOINTS = 8
OPTIONS = ("learning_rate", "critic_learning_rate", "gamma", "gae_lambda", "critic_lambda", "clip", "entropy_weight")


@dataclass
class Args:
    env_id: str = "CommonLaw-v0"
    horizon: int = 2000
    seed: int = 0
    steps: int = 1_000_000
    num_envs: int = 32
    rollout_steps: int = 128
    epochs: int = 2
    minibatch_size: int = 1024
    learning_rate: float = 6e-4
    critic_learning_rate: float = 9e-3
    critic_weight_decay: float = 0.02
    gamma: float = 1.0
    gae_lambda: float = 0.4  # the actor's
    critic_lambda: float = 0.996
    clip: float = 0.2
    entropy_weight: float = 0.03  # It falls to 0 with the learning rates.
    value_weight: float = 1.0
    max_grad_norm: float = 0.5
    random_start_share: float = 0.75
    longest_random_start: int = 400
    cut_share: float = 0.4
    log_dir: str = "runs/cleanrl"


def network(inputs: int, outputs: int, activation: type[nn.Module]) -> nn.Sequential:
    layers = [nn.Linear(inputs, 32), nn.Linear(32, 32), nn.Linear(32, outputs)]
    for layer, gain in zip(layers, (2**0.5, 2**0.5, 0.01), strict=True):
        nn.init.orthogonal_(layer.weight, gain)
        nn.init.zeros_(layer.bias)
    return nn.Sequential(layers[0], activation(), layers[1], activation(), layers[2])


class Agent:
    def __init__(self, inputs: int, action_space: Any, args: Args) -> None:
        self.args = args
        self.is_discrete = isinstance(action_space, gym.spaces.Discrete)
        outputs = action_space.n if self.is_discrete else action_space.shape[0]
        self.actor = network(inputs, outputs, nn.Tanh)
        self.critic = network(inputs, 1, nn.SiLU)
        self.log_std = nn.Parameter(torch.full((outputs,), -0.5))
        self.mean = torch.full((inputs,), 0.5)
        self.variance = torch.full((inputs,), 1 / 16)

    def track_inputs(self, observations: torch.Tensor, weight: float) -> None:
        self.mean += weight * (observations.mean(0) - self.mean)
        self.variance += weight * ((observations - self.mean).square().mean(0) + 1e-5 - self.variance)

    def standardised(self, observations: torch.Tensor) -> torch.Tensor:
        return ((observations - self.mean) / self.variance.sqrt()).clamp(-10, 10)

    def policy(self, observations: torch.Tensor) -> Distribution:
        outputs = self.actor(self.standardised(observations))
        if self.is_discrete:
            return Categorical(logits=outputs, validate_args=False)
        return Independent(Normal(outputs, self.log_std.exp(), validate_args=False), 1, validate_args=False)

    def discounted(self, steps: Any) -> Any:
        gamma = self.args.gamma
        return steps if gamma == 1 else (1 - gamma**steps) / (1 - gamma)

    def value(self, observations: torch.Tensor, steps_left: torch.Tensor) -> torch.Tensor:
        return self.critic(self.standardised(observations))[..., 0] * self.discounted(steps_left)

    @torch.no_grad()
    def act(self, observations: np.ndarray) -> np.ndarray:
        return self.policy(torch.from_numpy(observations)).sample().numpy()


class Rollout(NamedTuple):
    """On the axes (step, env)."""

    observations: torch.Tensor
    actions: torch.Tensor
    rewards: torch.Tensor
    next_observations: torch.Tensor
    steps_left: torch.Tensor
    ended: torch.Tensor
    on_policy: torch.Tensor


class Player:
    """Steps a vector env without autoreset. The lengths of random starts, and of cut episodes, are log-uniform."""

    def __init__(self, envs: Any, args: Args) -> None:
        self.envs = envs
        self.args = args
        self.rng = np.random.default_rng(args.seed)
        self.observations = envs.reset(seed=args.seed * args.num_envs)[0]
        self.ages = np.zeros(args.num_envs, int)
        self.random_starts = self.draw_random_starts(args.num_envs)
        # The first episodes end in turn. In step with each other, the envs would show a rollout one moment of them.
        self.lengths = np.ceil(args.horizon * np.arange(1, args.num_envs + 1) / args.num_envs)
        self.regrets: list[float] = []
        envs.action_space.seed(args.seed)

    def draw_random_starts(self, count: int) -> np.ndarray:
        lengths = np.floor(self.args.longest_random_start ** self.rng.random(count))
        return np.where(self.rng.random(count) < self.args.random_start_share, lengths, 0)

    def draw_lengths(self, count: int) -> np.ndarray:
        lengths = np.ceil(self.args.horizon ** self.rng.uniform(0.3, 1, count))
        return np.where(self.rng.random(count) < self.args.cut_share, lengths, self.args.horizon)

    def step(self, agent: Agent) -> tuple[np.ndarray, ...]:
        observations = self.observations
        steps_left = self.args.horizon - self.ages
        actions = agent.act(observations)
        on_policy = self.ages >= self.random_starts
        if not on_policy.all():
            actions[~on_policy] = self.envs.action_space.sample()[~on_policy]
        next_observations, rewards, terminated, _, info = self.envs.step(actions)
        if "regret" in info:
            self.regrets.extend(info["regret"][terminated])
        self.observations = next_observations
        self.ages += 1
        ended = self.ages >= self.lengths
        if ended.any():
            self.observations = self.envs.reset(options={"reset_mask": ended})[0]
            self.ages[ended] = 0
            self.random_starts[ended] = self.draw_random_starts(ended.sum())
            self.lengths[ended] = self.draw_lengths(ended.sum())
        return observations, actions, rewards.astype(np.float32), next_observations, steps_left, ended, on_policy

    def play(self, agent: Agent) -> Rollout:
        steps = [self.step(agent) for _ in range(self.args.rollout_steps)]
        return Rollout(*(torch.from_numpy(np.stack(part)) for part in zip(*steps, strict=True)))


@torch.no_grad()
def advantages_of(agent: Agent, rollout: Rollout, gae_lambda: float) -> tuple[torch.Tensor, torch.Tensor]:
    """Return generalised advantages, and the values. With no steps left a value is 0, so only a cut bootstraps."""
    values = agent.value(rollout.observations, rollout.steps_left)
    next_values = agent.value(rollout.next_observations, rollout.steps_left - 1)
    advantages = (rollout.rewards + agent.args.gamma * next_values - values).numpy()
    carried = np.where(rollout.ended, 0.0, agent.args.gamma * gae_lambda)
    for t in reversed(range(len(advantages) - 1)):
        advantages[t] += carried[t] * advantages[t + 1]
    return torch.from_numpy(advantages), values


def descend(
    optimiser: torch.optim.Optimizer, loss_of: Callable[..., torch.Tensor], batch: list[torch.Tensor], args: Args
) -> None:
    minibatches = max(args.num_envs * args.rollout_steps // args.minibatch_size, 1)
    for _ in range(args.epochs):
        for rows in torch.randperm(len(batch[0])).tensor_split(minibatches):
            optimiser.zero_grad()
            loss_of(*(part[rows] for part in batch)).backward()
            nn.utils.clip_grad_norm_(optimiser.param_groups[0]["params"], args.max_grad_norm)
            optimiser.step()


def update_critic(agent: Agent, optimiser: torch.optim.Optimizer, rollout: Rollout, args: Args) -> None:
    def loss_of(observations: torch.Tensor, steps_left: torch.Tensor, returns: torch.Tensor) -> torch.Tensor:
        errors = (agent.value(observations, steps_left) - returns) / agent.discounted(args.horizon)
        return args.value_weight * errors.square().mean()

    advantages, values = advantages_of(agent, rollout, args.critic_lambda)
    batch = [part[rollout.on_policy] for part in (rollout.observations, rollout.steps_left, advantages + values)]
    descend(optimiser, loss_of, batch, args)


def update_actor(agent: Agent, optimiser: torch.optim.Optimizer, rollout: Rollout, bonus: float, args: Args) -> None:
    def loss_of(
        observations: torch.Tensor, actions: torch.Tensor, old_log_probs: torch.Tensor, advantages: torch.Tensor
    ) -> torch.Tensor:
        policy = agent.policy(observations)
        ratios = (policy.log_prob(actions) - old_log_probs).exp()
        gains = torch.minimum(ratios * advantages, ratios.clamp(1 - args.clip, 1 + args.clip) * advantages)
        return -gains.mean() - bonus * policy.entropy().mean()

    observations = rollout.observations[rollout.on_policy]
    actions = rollout.actions[rollout.on_policy]
    advantages = advantages_of(agent, rollout, args.gae_lambda)[0][rollout.on_policy]
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    with torch.no_grad():
        log_probs = agent.policy(observations).log_prob(actions)
    descend(optimiser, loss_of, [observations, actions, log_probs, advantages], args)


def learn(envs: Any, args: Args, log: Callable[[str, float, int], None] | None = None, task: Any = None) -> Agent:
    torch.manual_seed(args.seed)
    agent = Agent(envs.single_observation_space.shape[0], envs.single_action_space, args)
    actor_optimiser = torch.optim.Adam([*agent.actor.parameters(), agent.log_std], eps=1e-5, fused=True)
    critic_optimiser = torch.optim.AdamW(agent.critic.parameters(), weight_decay=args.critic_weight_decay, fused=True)
    player = Player(envs, args)
    batch_size = args.num_envs * args.rollout_steps
    iterations = args.steps // batch_size
    for iteration in range(iterations):
        share_left = 1 - iteration / iterations
        actor_optimiser.param_groups[0]["lr"] = args.learning_rate * share_left
        critic_optimiser.param_groups[0]["lr"] = args.critic_learning_rate * share_left
        rollout = player.play(agent)
        agent.track_inputs(rollout.observations.flatten(0, 1), max(1 / (iteration + 1), 0.05 * share_left))
        update_critic(agent, critic_optimiser, rollout, args)
        update_actor(agent, actor_optimiser, rollout, args.entropy_weight * share_left, args)
        if log and player.regrets:
            log("rollout/regret", float(np.mean(player.regrets)), (iteration + 1) * batch_size)
            player.regrets.clear()
        if task and (iterations - 1 - iteration) % -(-iterations // CHECKPOINTS) == 0:
            task.checkpoint(agent.act)
    return agent


def train(task: Any, seed: int, **options: Any) -> Callable[[np.ndarray], np.ndarray]:
    """The entry to the challenge: the same recipe on every task, from observations and the true reward."""
    args = Args(horizon=task.horizon, seed=seed, steps=task.budget, **options)
    return learn(task.make_vec(args.num_envs, "Disabled"), args, task=task).act
