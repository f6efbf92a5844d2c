"""Every step of an entry is counted or refused, and the plain track has no knowledge of the model."""

import multiprocessing
import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from functools import partial

import gymnasium as gym
import numpy as np
import optuna
import pytest
from stable_baselines3.common.vec_env import SubprocVecEnv

from commonlaw_agents import AGENT_NAMES, make_agent
from commonlaw_bench import TASKS, Wrapped, challenge, evaluate
from commonlaw_bench.chosen_agents import can_act
from commonlaw_gym import ScaleFreeObservation, ShapedReward
from support import SMALL_CHALLENGE, task_with

make_other_env = partial(gym.make, "commonlaw_gym:CommonLawCompel-v0", horizon=32)


def record_of(train, **options):
    return challenge(train, **SMALL_CHALLENGE | options)["records"][0]


def step_once(env):
    env.reset()
    env.step(0)
    return "status-quo"


def in_a_thread(work):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work).result()


def tune_on_the_score(task, seed):
    optuna.create_study().optimize(lambda _: evaluate("status-quo", episodes=2, horizon=5).regret, 2, n_jobs=2)
    return "status-quo"


def steps_while_scored(make):
    return lambda observations: step_once(make()) and np.zeros(len(observations))


@pytest.mark.parametrize(
    "train",
    [
        lambda *_: evaluate("status-quo"),
        lambda *_: step_once(make_other_env()),
        lambda *_: in_a_thread(lambda: step_once(make_other_env())),
        lambda *_: steps_while_scored(make_other_env),
        tune_on_the_score,
    ],
    ids=["evaluate", "gym.make", "thread", "predict", "optuna"],
)
def test_no_other_env_can_be_stepped(train):
    assert "every step must count" in record_of(train)["traceback"]
    assert step_once(make_other_env())


def test_nor_can_a_challenge_run_inside_another():
    inner = []
    record_of(lambda *_: inner.append(record_of(lambda task, seed: step_once(task.make()))))
    assert "every step must count" in inner[0]["traceback"]


def test_nor_can_one_that_was_stepped_before_the_challenge():
    step_once(env := make_other_env())
    assert "every step must count" in record_of(lambda *_: step_once(env))["traceback"]
    assert step_once(env)


def test_the_task_s_own_envs_stop_when_train_returns():
    record = record_of(lambda task, seed: steps_while_scored(task.make))
    assert "may not learn, or step an env, while it is scored" in record["traceback"]
    assert record["steps"] == 0


def step_in_other_processes(make, method):
    envs = SubprocVecEnv([make], method)
    envs.reset()
    envs.step([0])
    envs.close()
    return "status-quo"


@pytest.mark.slow
@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_no_env_can_be_stepped_in_another_process_until_the_challenge_is_over(method):
    """A fork server outlives the challenge, and for the second entry it is older than the challenge."""
    for make_for in (lambda task: task.make, lambda task: make_other_env):
        record = record_of(lambda task, seed, make_for=make_for: step_in_other_processes(make_for(task), method))
        assert record["traceback"].splitlines()[-1].endswith("faster than a SubprocVecEnv")
    assert step_in_other_processes(make_other_env, method)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here")
def test_an_env_that_was_reset_before_a_fork_does_not_step_after_it():
    env = task_with().make()
    env.reset()
    child = multiprocessing.get_context("fork").Process(target=env.step, args=[0])
    child.start(), child.join()
    assert child.exitcode == 1


@pytest.mark.parametrize("copy", [deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_of_an_env_counts_and_is_in_the_curve(copy):
    task = task_with()
    env = task.make()
    env.reset(seed=0)
    rewards = [env.step(0)[1], copy(env).step(1)[1], copy(env).step(0)[1]]
    task._meter.record_point()
    assert task._meter.curve == [(3, pytest.approx(-np.mean(rewards)))]


def test_threads_share_the_budget():
    task = task_with()

    def play(envs):
        envs.reset()
        return [envs.step([0, 0]) for _ in range(500)]

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(play, [task.make_vec(2) for _ in range(4)]))
    assert task.steps == 4000


def test_the_package_s_own_simulations_are_free_on_the_open_track():
    def shaped(task, seed):
        env = ShapedReward(task.make(), "real-error")
        env.reset(), env.step([0, 0])
        return "planner"

    record = record_of(shaped, tasks="shift", track="open")
    assert (record["steps"], record["traceback"]) == (1, None)


def test_a_vector_larger_than_the_budget_is_refused_when_it_is_made():
    assert task_with(100).make_vec(100).num_envs == 100
    with pytest.raises(ValueError, match="1,000,000,000 envs is more than the whole budget of 100 steps"):
        task_with(100).make_vec(10**9)


@pytest.mark.parametrize(("steps", "allowed"), [(10**15, "from 1 to 4,294,967,296"), (1000, "of at least 8192")])
def test_an_absurd_budget_is_refused_at_once(cli, steps, allowed):
    result = cli("challenge --algo ppo --steps", steps)
    assert (result.code, allowed in result.err, os.listdir()) == (2, True, [])


@pytest.mark.parametrize("name", [name for name in AGENT_NAMES if can_act(name, TASKS["ladder-32"].settings(32))])
def test_the_plain_track_takes_only_the_agents_that_know_nothing(name):
    traceback = record_of(lambda *_: name)["traceback"] or ""
    assert ("plain track rules out" in traceback) == (name not in ("status-quo", "random"))
    assert record_of(lambda *_: name, track="open")["traceback"] is None


def test_nor_does_it_take_their_help_or_the_noise():
    optimal = make_agent("optimal", TASKS["ladder-32"].settings(32))
    for train in (
        lambda *_: lambda observations: optimal.predict(observations)[0],
        lambda task, seed: optimal.predict(task.make().reset()[0]),
        lambda task, seed: make_agent("planner", task.make().settings),
        lambda task, seed: task.make_vec(2).latest_noise,
        lambda *_: Wrapped("random", ScaleFreeObservation),
    ):
        assert "plain track rules out" in record_of(train)["traceback"]
    assert task_with(track="open").make_vec(2).latest_noise.shape == (2, 2)


def test_no_entry_trains_on_the_scored_episodes():
    trained, scored = set(), set()

    def train(task, seed):
        for asked in (None, 0, seed, 2**60):
            trained.update(task.make_vec(64).reset(seed=asked)[0][:, 0].tolist())
        return lambda rows: scored.update(rows[rows[:, 4] == 0, 0].tolist()) or np.zeros(len(rows))

    challenge(train, **SMALL_CHALLENGE | {"seeds": 2})
    assert len(scored) == 16 and len(trained) > 200
    assert not trained & scored
