"""PPO in JAX, in one file, to read and to copy. The env and the learner are compiled together.

    commonlaw challenge --tasks credit-v2 --algo jax-ppo              # the function train
    commonlaw challenge --tasks credit-v2 --algo jax-ppo-searched     # a recipe that a search found on the set credit
    commonlaw challenge --tasks credit-v2 --algo jax-ppo-searched-v2  # one that a search found on credit-v2
    commonlaw challenge --tasks rate --algo jax-ppo-mixed             # one for several horizons at once

The algorithm is that of Schulman et al. (2017), for discrete or continuous actions. It knows nothing of the model, and
of the env it reads only observations, rewards, the spaces and the horizon. Its critic predicts the mean reward of the
steps to come, which is then multiplied by their discounted number.
"""

import random
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

# A change to any of these compiles the training again. One to the recipe does not.
ENVS = 64
ROLLOUT = 128
MINIBATCHES = 8
EPOCHS = 4
WIDTH = 32

CHECKPOINTS = 8


class Recipe(NamedTuple):
    learning_rate: float = 1e-3  # It falls to 0, as do the critic's, the entropy's weight and the exploration.
    critic_learning_rate: float = 1e-3
    gamma: float = 0.99
    gae_lambda: float = 0.95  # the actor's
    critic_lambda: float = 0.95
    clip: float = 0.2
    entropy_weight: float = 0.0
    weight_decay: float = 0.0
    exploration: float = 0.0  # At step t of an episode, the action is random with a chance of this over t.
    cut_share: float = 0.0  # of the envs, whose episodes are cut short and bootstrapped
    cut_after: int = 256
    balance: float = 0.0  # At 1, each env's advantages are scaled alone, so that long episodes do not drown short ones.
    first_log_std: float = -0.5  # of continuous actions


OPTIONS = Recipe._fields  # The challenge may change any, as in --vary gamma=0.99,0.999.
PLAIN = Recipe()
SEARCHED = Recipe(
    learning_rate=3.5e-3,
    critic_learning_rate=7e-3,
    gamma=0.9995,  # Far rewards count,
    gae_lambda=0.12,  # but they reach the actor only through the critic, which averages their noise away.
    critic_lambda=0.94,
    entropy_weight=0.004,
    weight_decay=0.2,
    exploration=2.5,  # Otherwise an action that was given up too soon is never tried again.
    cut_share=0.4,  # The budget then sees many more episodes begin.
)
SEARCHED_V2 = SEARCHED._replace(
    learning_rate=6e-3,
    critic_learning_rate=1.5e-3,  # A slow critic averages over more episodes.
    gae_lambda=0.0,
    critic_lambda=0.9,
    exploration=1.5,
    cut_share=0.85,
    cut_after=128,
)
MIXED = Recipe(
    learning_rate=3e-3,
    critic_learning_rate=2e-3,
    gamma=0.99985,  # A ruling serves up to 200,000 cases.
    gae_lambda=0.0,
    critic_lambda=0.997,
    clip=0.14,
    entropy_weight=0.001,
    weight_decay=0.055,
    cut_share=0.55,
    cut_after=128,
    balance=0.9,
    first_log_std=-0.7,
)


class Moments(NamedTuple):
    mean: Array
    variance: Array

    def standardise(self, values: Array) -> Array:
        return (values - self.mean) / jnp.sqrt(self.variance + 1e-8)

    def towards(self, batch: Array, weight: Array) -> "Moments":
        mean = self.mean + weight * (batch.mean((0, 1)) - self.mean)
        return Moments(mean, self.variance + weight * (jnp.square(batch - mean).mean((0, 1)) - self.variance))


class Agent(NamedTuple):
    actor: Any  # its layers, and the logarithm of its standard deviations if actions are continuous
    critic: Any
    inputs: Moments
    outputs: Moments  # of the critic, which predicts the mean reward of the steps to come


class Players(NamedTuple):
    observations: Array
    states: Any
    ages: Array  # the steps since each episode began


class Rollout(NamedTuple):
    """On the axes (step, env)."""

    observations: Array
    actions: Array
    rewards: Array
    dones: Array
    ages: Array
    is_random: Array


def new_network(key: Array, inputs: int, outputs: int) -> list[tuple[Array, Array]]:
    shapes = [(inputs, WIDTH), (WIDTH, WIDTH), (WIDTH, outputs)]
    gains = [1.0, 1.0, 0.01]
    return [
        (gain * jax.random.normal(own_key, shape) / shape[0] ** 0.5, jnp.zeros(shape[1]))
        for own_key, shape, gain in zip(jax.random.split(key, 3), shapes, gains, strict=True)
    ]


def forward(layers: Any, inputs: Moments, observations: Array) -> Array:
    hidden = jnp.clip(inputs.standardise(observations), -5, 5)
    for weights, biases in layers[:-1]:
        hidden = jnp.tanh(hidden @ weights + biases)
    weights, biases = layers[-1]
    return hidden @ weights + biases


def new_agent(key: Array, env: Any, recipe: Recipe = PLAIN) -> Agent:
    (inputs,) = env.observation_space().shape
    space = env.action_space()
    is_discrete = space.shape == ()
    actor_key, critic_key = jax.random.split(key)
    layers = new_network(actor_key, inputs, int(space.n) if is_discrete else space.shape[0])
    log_std = None if is_discrete else jnp.full(space.shape, recipe.first_log_std)
    critic = new_network(critic_key, inputs, 1)
    unit = Moments(jnp.zeros(inputs), jnp.ones(inputs))
    return Agent((layers, log_std), critic, unit, Moments(jnp.zeros(()), jnp.ones(())))


@jax.jit
def act(agent: Agent, key: Array, observations: Array) -> Array:
    layers, log_std = agent.actor
    outputs = forward(layers, agent.inputs, observations)
    if log_std is None:
        return jax.random.categorical(key, outputs)
    return outputs + jnp.exp(log_std) * jax.random.normal(key, outputs.shape)


def log_probs_and_entropy(agent: Agent, observations: Array, actions: Array) -> tuple[Array, Array]:
    """Those of a normal distribution lack a constant, which cancels."""
    layers, log_std = agent.actor
    outputs = forward(layers, agent.inputs, observations)
    if log_std is None:
        logs = jax.nn.log_softmax(outputs)
        return (logs * jax.nn.one_hot(actions, logs.shape[-1])).sum(-1), -(jnp.exp(logs) * logs).sum(-1).mean()
    return (-0.5 * jnp.square((actions - outputs) / jnp.exp(log_std)) - log_std).sum(-1), log_std.sum()


def axis_of(params: Any) -> int | None:
    """The envs share their params, or else each has its own."""
    return 0 if jnp.ndim(params.max_steps_in_episode) else None


def play(env: Any, params: Any, agent: Agent, players: Players, exploration: Array, key: Array) -> Any:
    """Return the players, and their rollout."""

    def step(players: Players, draws: Any) -> tuple[Players, Rollout]:
        policy_key, env_keys, chances, random_actions = draws
        is_random = chances * (players.ages + 1) < exploration
        actions = jax.vmap(jnp.where)(is_random, random_actions, act(agent, policy_key, players.observations))
        step_each = jax.vmap(env.step, (0, 0, 0, axis_of(params)))
        observations, states, rewards, dones, _ = step_each(env_keys, players.states, actions, params)
        ages = jnp.where(dones, 0, players.ages + 1)
        rollout = Rollout(players.observations, actions, rewards, dones, players.ages, is_random)
        return Players(observations, states, ages), rollout

    policy_keys, env_keys, chance_keys, action_keys = jax.random.split(key, (4, ROLLOUT, ENVS))
    chances = jax.random.uniform(chance_keys[0, 0], (ROLLOUT, ENVS))
    random_actions = jax.vmap(jax.vmap(env.action_space().sample))(action_keys)
    return jax.lax.scan(step, players, (policy_keys[:, 0], env_keys, chances, random_actions))


def begin(env: Any, params: Any, key: Array) -> Players:
    observations, states = jax.vmap(env.reset, (0, axis_of(params)))(jax.random.split(key, ENVS), params)
    return Players(observations, states, jnp.zeros(ENVS, jnp.int32))


def discounted(steps: Array, gamma: float) -> Array:
    """The sum of the discounts over so many steps."""
    return jnp.where(gamma < 1, (1 - gamma**steps) / (1 - gamma), steps)


def advantages_of(errors: Array, dones: Array, decay: float) -> Array:
    def step(later: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        error, done = now
        advantage = error + jnp.where(done, 0, decay * later)
        return advantage, advantage

    return jax.lax.scan(step, jnp.zeros_like(errors[0]), (errors, dones), reverse=True)[1]


def judge(agent: Agent, rollout: Rollout, players: Players, horizon: Array, recipe: Recipe) -> Any:
    """Return generalised advantages, and the critic's targets."""
    observations = jnp.vstack([rollout.observations, players.observations[None]])
    steps_left = discounted(horizon - jnp.vstack([rollout.ages, players.ages[None]]), recipe.gamma)
    outputs = forward(agent.critic, agent.inputs, observations)[..., 0]
    rates = agent.outputs.mean + jnp.sqrt(agent.outputs.variance) * outputs
    values = rates * steps_left
    errors = rollout.rewards + jnp.where(rollout.dones, 0, recipe.gamma * values[1:]) - values[:-1]
    advantages = advantages_of(errors, rollout.dones, recipe.gamma * recipe.gae_lambda)
    returns = values[:-1] + advantages_of(errors, rollout.dones, recipe.gamma * recipe.critic_lambda)
    advantages /= (advantages.std(0) + 1e-8) ** recipe.balance
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    if agent.actor[1] is not None:  # A random continuous action lies far in the policy's tail, and would derail it.
        advantages = jnp.where(rollout.is_random, 0, advantages)
    return advantages, returns / steps_left[:-1]


def clipped_gain(log_ratios: Array, advantages: Array, recipe: Recipe) -> Array:
    """PPO's objective. The ratios are capped, far beyond the clip, so that they stay finite."""
    ratios = jnp.exp(jnp.minimum(log_ratios, 20))
    return jnp.minimum(ratios * advantages, jnp.clip(ratios, 1 - recipe.clip, 1 + recipe.clip) * advantages).mean()


def loss_of(networks: Any, agent: Agent, batch: Any, recipe: Recipe, share_left: Array) -> Array:
    agent = agent._replace(actor=networks[0], critic=networks[1])
    observations, actions, old_log_probs, advantages, targets = batch
    log_probs, entropy = log_probs_and_entropy(agent, observations, actions)
    gain = clipped_gain(log_probs - old_log_probs, advantages, recipe)
    errors = forward(agent.critic, agent.inputs, observations)[..., 0] - targets
    return 0.5 * jnp.square(errors).mean() - gain - share_left * recipe.entropy_weight * entropy


def optimiser_for(recipe: Recipe, updates: int) -> Any:
    """For the pair of the actor and the critic."""

    def adam(rate: float) -> Any:
        falling = optax.adamw(lambda count: rate * (1 - count / updates), eps=1e-5, weight_decay=recipe.weight_decay)
        return optax.chain(optax.clip_by_global_norm(0.5), falling)

    return optax.multi_transform({0: adam(recipe.learning_rate), 1: adam(recipe.critic_learning_rate)}, (0, 1))


def restart_some(env: Any, params: Any, players: Players, iteration: Array, recipe: Recipe, key: Array) -> Players:
    """Each env restarts once, in turn, or a rollout would show only one moment of an episode. Some are cut short."""
    is_due = iteration == jnp.arange(ENVS) * params.max_steps_in_episode // (ENVS * ROLLOUT) - 1
    is_short = jnp.arange(ENVS) * 0.618 % 1 < recipe.cut_share  # The golden ratio spreads them among the restarts.
    is_cut = is_short & (players.ages >= recipe.cut_after)
    return jax.tree.map(partial(jax.vmap(jnp.where), is_cut | is_due), begin(env, params, key), players)


@partial(jax.jit, static_argnames=("env", "iterations"))
def learn(env: Any, params: Any, key: Array, iterations: int, recipe: Recipe) -> Agent:
    """The whole training is one compiled function. It returns the agent of each iteration, along a first axis."""
    horizon = params.max_steps_in_episode
    updates = iterations * EPOCHS * MINIBATCHES
    optimiser = optimiser_for(recipe, updates)

    def iterate(carry: Any, inputs: Any) -> tuple[Any, Agent]:
        agent, optimiser_state, players = carry
        iteration, (play_key, order_key, restart_key) = inputs
        share_left = 1 - iteration / iterations
        weight = jnp.maximum(1 / (iteration + 1), 0.05 * share_left)

        players, rollout = play(env, params, agent, players, share_left * recipe.exploration, play_key)
        old_log_probs, _ = log_probs_and_entropy(agent, rollout.observations, rollout.actions)
        advantages, targets = judge(agent, rollout, players, horizon, recipe)
        agent = agent._replace(outputs=agent.outputs.towards(targets, weight))
        batch = rollout.observations, rollout.actions, old_log_probs, advantages, agent.outputs.standardise(targets)

        def update(carry: Any, steps: Array) -> tuple[Any, None]:
            networks, optimiser_state = carry
            minibatch = [part[steps].reshape(-1, *part.shape[2:]) for part in batch]
            gradients = jax.grad(loss_of)(networks, agent, minibatch, recipe, share_left)
            changes, optimiser_state = optimiser.update(gradients, optimiser_state, networks)
            return (optax.apply_updates(networks, changes), optimiser_state), None

        # A minibatch is some steps of every env. Shuffling single rows would take longer than learning from them.
        orders = jax.random.uniform(order_key, (EPOCHS, ROLLOUT)).argsort(-1)
        carry = (agent.actor, agent.critic), optimiser_state
        ((actor, critic), optimiser_state), _ = jax.lax.scan(update, carry, orders.reshape(updates // iterations, -1))
        agent = Agent(actor, critic, agent.inputs.towards(rollout.observations, weight), agent.outputs)
        return (agent, optimiser_state, restart_some(env, params, players, iteration, recipe, restart_key)), agent

    agent_key, env_key, key = jax.random.split(key, 3)
    agent = new_agent(agent_key, env, recipe)
    carry = agent, optimiser.init((agent.actor, agent.critic)), begin(env, params, env_key)
    return jax.lax.scan(iterate, carry, (jnp.arange(iterations), jax.random.split(key, (iterations, 3))))[1]


@jax.jit
def act_on_bits(agent: Agent, bits: Array, observations: Array) -> Array:
    return act(agent, jax.random.wrap_key_data(bits, impl="threefry2x32"), observations)


class Policy:
    """The agent as ``evaluate`` and the challenge take it: a function from observations to actions."""

    memoryless = True  # Scoring may show it many cases of an episode at once.

    def __init__(self, agent: Agent, seed: int) -> None:
        if not all(np.isfinite(part).all() for part in jax.tree.leaves(agent)):
            raise ValueError("the training diverged: the agent's weights are not finite")
        self.agent = jax.device_put(agent._replace(critic=None))
        self.seed = seed

    def __reduce__(self) -> tuple[Any, ...]:
        return Policy, (jax.device_get(self.agent), self.seed)

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        bits = np.array([self.seed, random.getrandbits(32)], np.uint32)  # Scoring seeds that generator.
        return np.asarray(act_on_bits(self.agent, bits, observations))


def last_of(agents: Agent, task: Any, seed: int) -> Policy:
    """Return the last iteration's agent. Some on the way are scored, for the report's learning curve."""
    agents = jax.device_get(agents)
    iterations = len(agents.inputs.mean)
    for done in np.unique(np.ceil(iterations * np.arange(1, CHECKPOINTS + 1) / CHECKPOINTS).astype(int)):
        policy = Policy(jax.tree.map(itemgetter(done - 1), agents), seed)
        task.checkpoint(policy, steps=done * ENVS * ROLLOUT)
    return policy


def rollouts_within(budget: int) -> int:
    if budget < ENVS * ROLLOUT:
        raise ValueError(f"one rollout takes {ENVS * ROLLOUT:,} steps, and the budget is {budget:,}")
    return budget // (ENVS * ROLLOUT)


def train(task: Any, seed: int, recipe: Recipe = PLAIN, **options: Any) -> Any:
    """The entry to the challenge. Seeds and worlds share the compiled ``learn``, since their envs are equal."""
    iterations = rollouts_within(task.budget)
    env, params = task.make_jax(iterations * ENVS * ROLLOUT)
    return last_of(learn(env, params, jax.random.key(seed), iterations, recipe._replace(**options)), task, seed)


def train_searched(task: Any, seed: int, **options: Any) -> Any:
    return train(task, seed, SEARCHED, **options)


def train_searched_v2(task: Any, seed: int, **options: Any) -> Any:
    return train(task, seed, SEARCHED_V2, **options)


def train_mixed(task: Any, seed: int, recipe: Recipe = MIXED, **options: Any) -> Any:
    """The envs take the task's horizons in turn, so each has params of its own."""
    iterations = rollouts_within(task.budget)
    horizons = np.resize(task.horizons, ENVS).tolist()
    envs, params = zip(*(task.make_jax(iterations * ROLLOUT, horizon=horizon) for horizon in horizons), strict=True)
    stacked = jax.tree.map(lambda *each: np.stack(each), *params)
    return last_of(learn(envs[0], stacked, jax.random.key(seed), iterations, recipe._replace(**options)), task, seed)
