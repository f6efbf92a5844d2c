import json
import random
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers

from commonlaw_agents import make_agent
from commonlaw_bench import evaluate
from commonlaw_bench.scoring.evaluation import Deterrence

SMALL = {"episodes": 6, "horizon": 40}


def cheap_cases(observations):
    return np.stack([0.55 - observations[:, 2], observations[:, 0] - 0.5], axis=1)


class Object:
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return cheap_cases(observation), state


class Forgetful(gym.Wrapper):
    """It drops the seed, resets twice, and spoils the reward and the info."""

    def reset(self, seed=None, options=None):
        self.env.reset()
        return self.env.reset()

    def step(self, action):
        observation, _, terminated, truncated, info = self.env.step(action)
        info.clear()
        return observation, 1.0, terminated, truncated, info


def as_dict(env):
    return wrappers.TransformObservation(env, lambda row: {"all": row}, gym.spaces.Dict(all=env.observation_space))


@pytest.mark.parametrize(
    ("wrap", "agent"),
    [
        (None, cheap_cases),
        (lambda env: env, Object()),
        (Forgetful, cheap_cases),
        (lambda env: wrappers.FrameStackObservation(env, 3), lambda stacks: cheap_cases(stacks[:, -1])),
        (lambda env: wrappers.RescaleAction(env, np.float32(-4), np.float32(4)), lambda rows: 4 * cheap_cases(rows)),
        (as_dict, lambda batch: cheap_cases(batch["all"])),
    ],
)
def test_a_function_under_wrappers_scores_as_the_same_policy_does_without(wrap, agent):
    plain, wrapped = evaluate(Object(), seed=3, **SMALL), evaluate(agent, seed=3, wrap=wrap, **SMALL)
    assert plain.subsidy_paid > 0
    for ours, theirs in zip(wrapped.sums, plain.sums, strict=True):
        assert ours == pytest.approx(theirs, rel=1e-6)


def test_a_wrapper_may_take_several_steps_at_once():
    class Twice(gym.Wrapper):
        def step(self, action):
            first = self.env.step(action)
            return first if first[2] else self.env.step(0)

    score = evaluate(lambda rows: np.ones(len(rows)), "CommonLawCompel-v0", 4, wrap=Twice, horizon=7)
    assert score.court_visits == 4


@pytest.mark.parametrize("draw", [np.random.rand, torch.rand, lambda n: np.array([random.random() for _ in range(n)])])
def test_global_generators_are_seeded_and_then_restored(draw):
    def toss(observations):
        return np.asarray(draw(len(observations))) < 0.3

    before = random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()  # noqa: NPY002
    one, again, other = (evaluate(toss, "CommonLawCompel-v0", seed=seed, **SMALL) for seed in (0, 0, 1))
    assert one.regrets.tolist() == again.regrets.tolist()
    assert one.sums.court_visits.tolist() != other.sums.court_visits.tolist()
    assert before == (random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist())  # noqa: NPY002


class Bare:
    def predict(self, observation, **_):
        return np.zeros((len(observation), 2))


def returning(value):
    def mine(observations):
        return value

    return mine


@pytest.mark.parametrize("wrap", [None, wrappers.ClipAction])
@pytest.mark.parametrize(
    ("agent", "message"),
    [
        (Bare(), r"Bare returned array.* a pair, \(actions, state\)"),
        (returning(None), r"mine returned None; .* shape \(2, 2\)"),
        (returning(np.zeros(2)), r"mine returned .* of shape \(2,\)"),
        (returning(np.full((2, 2), np.nan)), r"mine returned .*nan.* finite"),
        (returning((np.zeros((2, 2)), None)), r"mine returned \(array"),
        (returning([["a", "b"]] * 2), r"mine returned \[\['a'"),
    ],
)
def test_a_wrong_answer_is_named_with_its_agent(agent, message, wrap):
    with pytest.raises(ValueError, match=message):
        evaluate(agent, episodes=2, wrap=wrap)


@pytest.mark.parametrize("order", [0.5, 2, -1])
def test_a_discrete_action_must_be_one_of_the_choices(order):
    with pytest.raises(ValueError, match=r"mine returned .* whole numbers from 0 to 1"):
        evaluate(returning([0, order]), "CommonLawCompel-v0", 2)


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (lambda env: None, "must return the env that it is given"),
        (lambda env: gym.make("CommonLaw-v0"), "must return the env that it is given"),
        ("stack", "must be a function"),
        (wrappers.FrameStackObservation, "must be a function.*stack_size"),
        (lambda env: wrappers.TimeLimit(env, 10), "after 10 of 40 cases.*horizon=10"),
    ],
)
def test_a_wrap_that_spoils_the_episode_is_refused(wrap, message):
    with pytest.raises(ValueError, match=message):
        evaluate(cheap_cases, wrap=wrap, **SMALL)


def test_running_statistics_under_wrap_are_refused_unless_they_are_meant():
    with pytest.raises(ValueError, match=r"every scored episode without statistics.*nothing_missing=True"):
        evaluate(cheap_cases, wrap=wrappers.NormalizeObservation, **SMALL)
    assert evaluate(cheap_cases, wrap=wrappers.NormalizeObservation, nothing_missing=True, **SMALL).episodes == 6


def test_an_env_stands_for_its_settings_unless_a_wrapper_of_it_may_matter():
    expected = evaluate(cheap_cases, cost_scale=0.5, **SMALL).regret
    single = gym.make("CommonLaw-v0", cost_scale=0.5, horizon=40)
    for env in (single, wrappers.RecordEpisodeStatistics(single), gym.make_vec(single.spec, 2)):
        assert evaluate(cheap_cases, env, 6).regret == expected
    assert evaluate(cheap_cases, gym.make("CommonLaw-v0", cost_scale=0.5), **SMALL).regret == expected
    with pytest.raises(ValueError, match=r"inside StickyAction. Give wrap"):
        evaluate(cheap_cases, wrappers.StickyAction(single, 0.5))
    with pytest.raises(ValueError, match="must be a CommonLaw env"):
        evaluate(cheap_cases, gym.make("CartPole-v1"))


def test_a_built_in_agent_is_refused_under_other_settings_or_wrappers():
    agent = make_agent("explore-then-commit", gym.make("CommonLaw-v0", horizon=40, noise_std=2))
    with pytest.raises(ValueError, match=r"other settings \(noise_std=2.0, not 1.0\). Pass the name"):
        evaluate(agent, **SMALL)
    for each in (agent, "planner"):
        with pytest.raises(ValueError, match=r"own observations.*NormalizeObservation"):
            evaluate(each, wrap=wrappers.NormalizeObservation, noise_std=2, **SMALL)


def test_the_verdict_on_deterrence():
    assert [Deterrence(0, *ends, 1).deters for ends in ((-2, 0), (-1, 1), (0, 1), (0.1, 1))] == [
        True,
        None,
        None,
        False,
    ]
    generous = returning(np.ones((64, 1)))
    scores = (evaluate(each, "CommonLawSubsidy-v0", 64, horizon=9, costs=SKEWED) for each in (generous, "status-quo"))
    assert [score.deterrence.deters for score in scores] == [False, True]


SKEWED = {"kind": "uniform", "low": 5, "high": 25}

MODULE = """
import gymnasium as gym
import numpy as np

def act(observations):
    return np.stack([0.55 - observations[:, 2], observations[:, 0] - 0.5], axis=1)

def on_stacks(observations):
    return act(observations[:, -1])

def make(env):
    return on_stacks if env.observation_space.shape == (3, 8) else act

def stack(env):
    return gym.wrappers.FrameStackObservation(env, 3)

def unclear(rows):
    return rows[:, :2]
"""


@pytest.mark.slow
def test_bench_takes_functions_wrappers_options_and_repeated_flags(cli):
    Path("stacking.py").write_text(MODULE)

    def regrets(*flags):
        records = json.loads(cli("bench --horizons 40 --episodes 6 --json", *flags).out)
        return {record["agent"]: record["regret"] for record in records}

    expected = evaluate(cheap_cases, **SMALL).regret
    found = regrets("--workers 2 --agents stacking:act,stacking:make --agents stacking:on_stacks:wrap=stacking:stack")
    assert list(found.values()) == [expected] * 3
    found = regrets("--workers 1 --wrap stacking:stack --agents stacking:make,explore-then-commit:rulings=0,status-quo")
    assert found.pop("stacking:make") == expected
    assert len(found) == 2 and len(set(found.values())) == 1
    assert "random" not in regrets("--workers 1")
    assert "call its first parameter `observations`" in cli("bench --agents stacking:unclear").err
    both = json.loads(cli("bench --horizons 9 --horizons 5 --episodes 2 --agents random --workers 1 --json").out)
    assert [record["horizon"] for record in both] == [5, 9]
    assert cli("watch --frames 2 --set horizon=5 --agents stacking:on_stacks:wrap=stacking:stack").code == 0
