"""``task.make_jax``, and the PPO that uses it."""

import json
import os
import sys
import time

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from commonlaw_bench import TASKS, challenge, evaluate, exact_values
from commonlaw_bench.challenges.budget.meter import BudgetSpent, Meter
from commonlaw_bench.challenges.learners import jax_ppo
from commonlaw_bench.challenges.records import ChallengeResults
from commonlaw_bench.challenges.training import referee_for
from commonlaw_bench.challenges.training_task import TrainingTask
from commonlaw_bench.report.challenge import challenge_report
from commonlaw_gym import jax_env
from support import SMALL_CHALLENGE, run_python


def task_on(track, name="credit-64", budget=1000):
    return TrainingTask(TASKS[name], track, Meter(budget, track != "open", range(99), referee_for(TASKS[name], track)))


def stepped(env, params, actions):
    def step(carry, inputs):
        observation, state, reward, _, info = env.step(inputs[0], carry[1], inputs[1], params)
        return (observation, state), (carry[0], reward, info)

    keys = jax.random.split(jax.random.key(0), len(actions) + 1)
    return jax.tree.map(np.asarray, jax.lax.scan(step, env.reset(keys[0], params), (keys[1:], actions))[1])


def test_declared_and_counted_steps_share_the_budget():
    task = task_on("plain")
    task.make_jax(990)
    envs = task.make_vec(10)
    envs.reset()
    for wrong, error in ((11, BudgetSpent), (0, ValueError), (-5, ValueError), (2.5, ValueError)):
        with pytest.raises(error):
            task.make_jax(wrong)
    envs.step(np.zeros(10, int))
    assert (task.steps, task._meter.declared_steps) == (1000, 990)


def test_a_task_that_jax_does_not_cover_is_refused_and_charged_nothing():
    task = task_on("open", "selection")
    with pytest.raises(ValueError, match="needs cost_correlation=0"):
        task.make_jax(10)
    assert task.steps == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", ["credit-64", "ladder-128"])
def test_each_track_shows_what_it_should(name):
    actions = jnp.float32(np.random.default_rng(0).random(600) < np.linspace(0, 1, 600)).at[-1].set(jnp.nan)
    envs = {track: task_on(track, name).make_jax(600) for track in ("open", "plain", "oracle")}
    (observations, rewards, info), plain, oracle = (stepped(*each, actions) for each in envs.values())
    assert rewards[:-1] == pytest.approx(-(info["squared_error"] + info["went_to_court"] * info["court_cost"])[:-1])
    assert plain[1] == pytest.approx(rewards) and plain[2] == oracle[2] == {}
    advantages = exact_values(envs["open"][0].settings).advantage(observations)
    shortfalls = abs(advantages) * (np.asarray(actions) != (advantages > 0))
    assert oracle[1][:-1] == pytest.approx(-shortfalls[:-1], rel=1e-5, abs=1e-5) and oracle[1][-1] == -np.inf
    assert len({env for env, _ in envs.values()}) == 3


def test_the_record_and_the_report_say_that_the_steps_were_declared():
    stored = challenge(lambda task, seed: task.make_jax(500) and "random", **SMALL_CHALLENGE)
    (record,) = stored["records"]
    assert (record["steps"], record["declared_steps"]) == (500, 500)
    assert record["regret"] == challenge(lambda *_: "random", **SMALL_CHALLENGE)["records"][0]["regret"]
    report = challenge_report(ChallengeResults.from_document(stored))
    assert any("declared, not counted" in caveat for caveat in report.caveats)
    assert "500 (declared)" in report.tables[-1].rows[0]


def test_an_env_that_the_task_did_not_make_is_refused():
    def train(task, seed):
        stepped(*jax_env.make("CommonLawCompel-v0"), jnp.zeros(5))

    assert "every step must count" in challenge(train, **SMALL_CHALLENGE)["records"][0]["traceback"]


@pytest.mark.slow
def test_ppo_compiles_once_for_all_seeds_declares_what_it_takes_and_beats_the_line(monkeypatch):
    taken = []

    def counting(*arguments):
        jax.debug.callback(lambda: taken.append(jax_ppo.ENVS * jax_ppo.ROLLOUT))
        traces.append(1)
        return play(*arguments)

    play, traces = jax_ppo.play, []
    monkeypatch.setattr(jax_ppo, "play", counting)
    stored = challenge(jax_ppo.train, "credit-64", 2, steps=400_000, workers=1)
    assert len(traces) == 1 and sum(taken) == sum(record["declared_steps"] for record in stored["records"])
    assert all(record["ratio"] < stored["rival"]["credit-64"] for record in stored["records"])


@pytest.mark.slow
def test_the_ppo_learns_continuous_actions():
    agent = jax_ppo.learn(*jax_env.make(horizon=50), jax.random.key(0), 128, jax_ppo.PLAIN)
    score = evaluate(jax_ppo.Policy(jax.tree.map(lambda each: each[-1], agent), 0), horizon=50, control_variate=True)
    assert score.regret + 4 * score.stderr < evaluate("explore-then-commit", horizon=50, control_variate=True).regret


def test_an_agent_may_not_step_the_env_while_it_is_scored():
    def train(task, seed):
        env, params = task.make_jax(10)
        return lambda observations: stepped(env, params, jnp.zeros(1)) and np.zeros(len(observations))

    assert "while it is scored" in challenge(train, **SMALL_CHALLENGE)["records"][0]["traceback"]


def test_training_lasts_until_jax_has_computed(monkeypatch):
    def slowly(x):
        time.sleep(0.3)
        events.append("computed")
        return x

    def train(task, seed):
        task.make_jax(10)
        large = jnp.ones((300, 300))  # JAX runs a small program at once, and only a large one in the background.
        weights = jax.jit(lambda x: jax.pure_callback(slowly, x, x @ x))(large)
        return lambda observations: events.append("scored") or np.zeros(len(observations)) * weights.ndim

    events = []
    challenge(train, **SMALL_CHALLENGE)
    assert events[:2] == ["computed", "scored"]


def test_a_missing_extra_and_too_few_steps_are_refused_in_plain_words(cli, monkeypatch):
    assert (
        "to give jax-ppo one rollout, must be a whole number of at least 8192"
        in cli("challenge --algo jax-ppo --steps 99").err
    )
    assert "one rollout takes 8,192" in challenge(jax_ppo.train, **SMALL_CHALLENGE, steps=99)["records"][0]["traceback"]
    monkeypatch.setitem(sys.modules, "jax", None)
    with pytest.raises(ImportError, match=r"task.make_jax needs jax.*pip install 'jax>="):
        task_on("plain").make_jax(5)
    assert "pip install 'jax>=" in cli("challenge --algo jax-dae").err


EARLY = """
import os
import jax.numpy as jnp

TABLE, THREADS = jnp.ones(3), os.environ.get("PJRT_NPROC")

def train(task, seed):
    task.make_jax(5)
    return "status-quo" if THREADS == "1" else None
"""


@pytest.mark.slow
def test_jax_is_held_to_one_thread_when_an_entry_s_module_loads_or_else_there_is_a_warning(tmp_path):
    (tmp_path / "early.py").write_text(EARLY)
    variables = {name: value for name, value in os.environ.items() if name != "PJRT_NPROC"}
    call = f"from commonlaw_bench import challenge; challenge('early:train', **{json.dumps(SMALL_CHALLENGE)})"
    held, free = (run_python("-c", first + call, cwd=tmp_path, env=variables) for first in ("", "import early; "))
    assert "has a ratio" in held.stderr and "PJRT_NPROC=1" not in held.stderr and "PJRT_NPROC=1" in free.stderr


@pytest.mark.slow
def test_direct_advantage_estimation_learns():
    stored = challenge("jax-dae", "credit-64", 1, workers=1)
    assert stored["summaries"][0]["interval"][1] < stored["rival"]["credit-64"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["jax-ppo-searched", "jax-ppo-searched-v2"])
def test_the_searched_recipes_learn(name):
    stored = challenge(name, "credit-64", 1, steps=400_000, workers=1)
    assert stored["summaries"][0]["interval"][1] < stored["rival"]["credit-64"]


@pytest.mark.slow
def test_a_random_continuous_action_is_not_learned_from():
    env, params = jax_env.make(horizon=50)
    agent, players = jax_ppo.new_agent(jax.random.key(0), env), jax_ppo.begin(env, params, jax.random.key(1))
    players, rollout = jax.jit(jax_ppo.play, static_argnums=0)(env, params, agent, players, 2.5, jax.random.key(2))
    advantages, _ = jax.jit(jax_ppo.judge)(agent, rollout, players, 50, jax_ppo.SEARCHED)
    assert rollout.is_random[0].all() and ((advantages == 0) == rollout.is_random).all()


@pytest.mark.slow
def test_the_objective_stays_finite_however_far_the_policy_has_moved_and_broken_weights_are_refused():
    assert np.isfinite(jax.grad(jax_ppo.clipped_gain)(jnp.array([500.0, 0]), jnp.array([0.0, -1]), jax_ppo.PLAIN)).all()
    agent = jax_ppo.new_agent(jax.random.key(0), jax_env.make()[0])
    with pytest.raises(ValueError, match="the training diverged"):
        jax_ppo.Policy(jax.tree.map(lambda each: each * np.nan, agent), 0)


def test_the_ppo_trains_and_plays_under_another_generator():
    with jax.default_prng_impl("rbg"):
        (record,) = challenge("jax-ppo", "ladder-32", 1, steps=8192, episodes=4, workers=1)["records"]
    assert record["traceback"] is None and record["regret"] > 0
