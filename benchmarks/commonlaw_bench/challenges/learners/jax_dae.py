"""Direct advantage estimation, a method that was published for credit assignment, on top of the PPO in ``jax_ppo.py``.

    commonlaw challenge --tasks credit-v2 --algo jax-dae

It is from Pan, Gürtler, Neitz and Schölkopf, *Direct Advantage Estimation* (2022), and needs discrete actions. The
critic also predicts each action's advantage, centred so that its mean under the policy is 0. Among such functions, the
true advantage is the one whose sum along a trajectory explains the most of the return. So it is found by regression,
and takes the place of PPO's generalised advantage. All else is the recipe of ``jax-ppo-searched-v2``.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jax import Array

from commonlaw_bench.challenges.learners import jax_ppo as ppo
from commonlaw_bench.challenges.learners.jax_ppo import ENVS, EPOCHS, MINIBATCHES, ROLLOUT, Agent, Recipe

OPTIONS = ppo.OPTIONS
BACKUP = 16  # the steps after which a trajectory is cut, and bootstrapped. It must divide ROLLOUT.


def values_and_effects(agent: Agent, observations: Array, steps_left: Array) -> tuple[Array, Array]:
    """As in ``jax_ppo``, a value is a mean reward times the steps to come. The effects are not yet centred."""
    outputs = ppo.forward(agent.critic, agent.inputs, observations)
    rates = agent.outputs.mean + jnp.sqrt(agent.outputs.variance) * outputs[..., 0]
    return rates * steps_left, outputs[..., 1:]


def loss_of(networks: Any, agent: Agent, batch: Any, recipe: Recipe, share_left: Array) -> Array:
    """A batch holds whole trajectories. Where one is cut, the reward includes the value that follows."""
    agent = agent._replace(actor=networks[0], critic=networks[1])
    observations, actions, rewards, dones, steps_left, old_logits, old_policy = batch
    is_taken = jax.nn.one_hot(actions, old_policy.shape[-1])

    values, effects = values_and_effects(agent, observations, steps_left)
    every_advantage = effects - (old_policy * effects).sum(-1, keepdims=True)
    advantages = (is_taken * every_advantage).sum(-1)
    unexplained = ppo.advantages_of(rewards - advantages, dones, recipe.gamma) - values

    spread = jnp.sqrt((old_policy * jnp.square(every_advantage)).sum(-1).mean())
    advantages = jax.lax.stop_gradient(advantages / (spread + 1e-5))
    log_probs, entropy = ppo.log_probs_and_entropy(agent, observations, actions)
    gain = ppo.clipped_gain(log_probs - (is_taken * jax.nn.log_softmax(old_logits)).sum(-1), advantages, recipe)
    return 0.5 * jnp.square(unexplained).mean() - gain - share_left * recipe.entropy_weight * entropy


@partial(jax.jit, static_argnames=("env", "iterations"))
def learn(env: Any, params: Any, key: Array, iterations: int, recipe: Recipe) -> Agent:
    optimiser = ppo.optimiser_for(recipe, iterations * EPOCHS * MINIBATCHES)

    def steps_left_at(ages: Array) -> Array:
        return ppo.discounted(params.max_steps_in_episode - ages, recipe.gamma)

    def iterate(carry: Any, inputs: Any) -> tuple[Any, Agent]:
        agent, optimiser_state, players = carry
        iteration, (play_key, order_key, restart_key) = inputs
        share_left = 1 - iteration / iterations
        weight = jnp.maximum(1 / (iteration + 1), 0.05 * share_left)

        exploration = share_left * recipe.exploration
        players, rollout = ppo.play(env, params, agent, players, exploration, play_key)
        observations, actions, rewards, dones, ages, _ = rollout
        next_observations = jnp.vstack([observations[1:], players.observations[None]])
        next_values, _ = values_and_effects(agent, next_observations, steps_left_at(ages + 1))
        is_cut = (jnp.arange(1, ROLLOUT + 1) % BACKUP == 0)[:, None] & ~dones
        rewards += jnp.where(is_cut, recipe.gamma * next_values, 0)
        dones |= is_cut
        rates = ppo.advantages_of(rewards, dones, recipe.gamma) / steps_left_at(ages)
        agent = agent._replace(outputs=agent.outputs.towards(rates, weight))
        old_logits = ppo.forward(agent.actor[0], agent.inputs, observations)
        chance_of_random = jnp.minimum(exploration / (ages + 1), 1)[..., None]
        played = (1 - chance_of_random) * jax.nn.softmax(old_logits) + chance_of_random / env.num_actions
        batch = observations, actions, rewards, dones, steps_left_at(ages), old_logits, played

        def update(carry: Any, envs: Array) -> tuple[Any, None]:
            networks, optimiser_state = carry
            gradients = jax.grad(loss_of)(networks, agent, [part[:, envs] for part in batch], recipe, share_left)
            changes, optimiser_state = optimiser.update(gradients, optimiser_state, networks)
            return (optax.apply_updates(networks, changes), optimiser_state), None

        orders = jax.random.uniform(order_key, (EPOCHS, ENVS)).argsort(-1).reshape(EPOCHS * MINIBATCHES, -1)
        ((actor, critic), optimiser_state), _ = jax.lax.scan(update, (agent[:2], optimiser_state), orders)
        agent = Agent(actor, critic, agent.inputs.towards(observations, weight), agent.outputs)
        return (agent, optimiser_state, ppo.restart_some(env, params, players, iteration, recipe, restart_key)), agent

    agent_key, critic_key, env_key, key = jax.random.split(key, 4)
    critic = ppo.new_network(critic_key, env.observation_space().shape[0], 1 + env.num_actions)
    agent = ppo.new_agent(agent_key, env)._replace(critic=critic)
    carry = agent, optimiser.init(agent[:2]), ppo.begin(env, params, env_key)
    return jax.lax.scan(iterate, carry, (jnp.arange(iterations), jax.random.split(key, (iterations, 3))))[1]


def train(task: Any, seed: int, recipe: Recipe = ppo.SEARCHED_V2, **options: Any) -> Any:
    iterations = ppo.rollouts_within(task.budget)
    env, params = task.make_jax(iterations * ENVS * ROLLOUT)
    if env.action_space().shape != ():
        raise ValueError(f"direct advantage estimation needs discrete actions, which {task.name} does not have")
    return ppo.last_of(learn(env, params, jax.random.key(seed), iterations, recipe._replace(**options)), task, seed)
