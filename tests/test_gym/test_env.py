import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from commonlaw_gym import decode_observation
from support import COSTS, IDS, run_python, some_actions


@pytest.mark.parametrize("env_id", IDS)
def test_both_checkers_are_silent(env_id):
    from stable_baselines3.common import env_checker

    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        check_env(gym.make(env_id).unwrapped)
        env_checker.check_env(gym.make(env_id).unwrapped)


@pytest.mark.parametrize("env_id", IDS)
def test_a_whole_episode_keeps_its_types_and_its_space(env_id):
    env = gym.make(env_id)
    env.reset(seed=0)
    steps = [env.step(action) for action in some_actions(env.action_space, 2000)]
    assert env.spec.max_episode_steps is None
    assert all(step[0] in env.observation_space for step in steps)
    assert {tuple(map(type, step[1:4])) for step in steps} == {(float, bool, bool)}
    assert len({tuple(map(type, step[4].values())) for step in steps[:-1]}) == 1
    assert [step[2] for step in steps] == [False] * 1999 + [True]
    assert not np.shares_memory(steps[0][0], steps[1][0])


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("env_id", ["CommonLaw-v0", "CommonLawKwik-v0", "CommonLawSubsidy-v0"])
@pytest.mark.parametrize("make", [gym.make, lambda env_id, **settings: gym.make_vec(env_id, 3, **settings)])
def test_a_copy_continues_identically(clone, env_id, make):
    env = make(env_id, horizon=40, costs=COSTS[2])
    env.reset(seed=1)
    actions = some_actions(env.action_space, 40)
    for action in actions[:15]:
        env.step(action)
    twin = clone(env)
    rest = [[each.step(action) for action in actions[15:]] + [each.reset()] for each in (env, twin)]
    assert data_equivalence(*rest, exact=True)


@pytest.mark.parametrize(
    ("env_id", "action"),
    [
        *(("CommonLaw-v0", bad) for bad in ([np.nan, 0], [0, np.inf], [0], [[0, 0]], 0, "ab", None, [0, [1]], [1j, 0])),
        *(("CommonLawCompel-v0", bad) for bad in (2, -1, 0.5, np.nan, [0, 1], "1")),
        ("CommonLawSubsidy-v0", [0, 0]),
    ],
)
def test_a_bad_action_is_refused_and_changes_nothing(env_id, action):
    env, twin = gym.make(env_id), gym.make(env_id)
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(ValueError, match="the action must be"):
        env.step(action)
    good = np.ones(env.action_space.shape, env.action_space.dtype)
    assert data_equivalence(env.step(good), twin.step(good), exact=True)


def test_a_step_needs_a_running_episode():
    env = gym.make("CommonLaw-v0", horizon=1)
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0, 0])
    env.reset(seed=2**100)
    env.step([0, 0])
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0, 0])


def test_the_decoder_gives_natural_units():
    env = gym.make("CommonLaw-v0", horizon=10**7)
    env.reset(seed=0)
    for _ in range(7):
        observation = env.step([1, 0])[0]
    seen, info = decode_observation(observation, env), env.step([0, 0])[4]
    assert (seen.precedents, seen.case_number, seen.remaining) == (7, 8, 10**7 - 7)
    assert (seen.cost, seen.settlement) == pytest.approx((info["court_cost"], info["settlement"]), abs=1e-6)
    assert env.unwrapped.observation_names[:3] == ("feature_0", "feature_1", "cost")
    with pytest.raises(ValueError, match="8 entries"):
        decode_observation(observation[1:], env)


def test_the_import_is_light_and_runs_one_way():
    code = (
        "import sys, gymnasium; e = gymnasium.make('commonlaw_gym:CommonLaw-v0', render_mode='rgb_array');"
        "e.reset(); e.step([0, 0]); print(*sys.modules); import commonlaw_agents; print(*sys.modules)"
    )
    first, second = (set(line.split()) for line in run_python("-c", code, check=True).stdout.splitlines())
    assert not first & {"torch", "matplotlib", "pandas", "commonlaw_agents", "commonlaw_bench"}
    assert not second & {"torch", "commonlaw_bench"}


def test_settings_cannot_be_set_and_an_option_of_reset_gets_a_warning():
    single, vector = gym.make("CommonLaw-v0"), gym.make_vec("CommonLaw-v0", 2)
    other = gym.make("CommonLaw-v0", cost_scale=9).unwrapped.settings
    for env in (single, vector):
        with pytest.raises(AttributeError, match="make a new env"):
            env.unwrapped.settings = other
        with pytest.warns(UserWarning, match="reset ignores the option 'horizon'"):
            env.reset(options={"horizon": 3})
    with pytest.raises(AttributeError, match="make a new env"):
        gym.make_vec("CommonLaw-v0", 2, "sync").set_attr("settings", other)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_copies_of_an_env_that_was_never_seeded_play_other_episodes(make, clone):
    env = make("CommonLaw-v0")
    assert len({each.reset()[0].tobytes() for each in (clone(env), clone(env), env)}) == 3
    assert np.array_equal(clone(env).reset()[0], env.reset()[0])
