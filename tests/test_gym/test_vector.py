import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from commonlaw_gym import CommonLawVectorEnv
from support import IDS, some_actions


def assert_identical(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        for key in theirs:
            assert_identical(ours[key], theirs[key])
    elif isinstance(theirs, tuple) or getattr(theirs, "dtype", None) == np.dtype(object):
        for pair in zip(ours, theirs, strict=True):
            assert_identical(*pair)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize(
    ("env_id", "settings"), [*((env_id, {}) for env_id in IDS), ("CommonLaw-v0", {"n_features": 6})]
)
def test_slots_equal_single_envs_bit_for_bit(mode, env_id, settings):
    """37 slots fill the vector lanes and leave a remainder. Partial resets put the slots out of step."""
    ours = gym.make_vec(env_id, 37, autoreset_mode=mode, horizon=12, **settings)
    theirs = gym.make_vec(env_id, 37, "sync", vector_kwargs={"autoreset_mode": mode}, horizon=12, **settings)
    assert isinstance(ours, CommonLawVectorEnv)
    assert ours.metadata["autoreset_mode"] is mode
    assert_identical(ours.reset(seed=9), theirs.reset(seed=9))
    for t, actions in enumerate(some_actions(ours.action_space, 50)):
        step = ours.step(actions)
        assert_identical(step, theirs.step(actions))
        assert step[0] in ours.observation_space
        mask = (step[2] & (mode == AutoresetMode.DISABLED)) | ((np.arange(37) % 3 == 0) & (t in (4, 23)))
        if mask.any():
            options, seed = {"reset_mask": mask}, 100 if t == 23 else None
            assert_identical(ours.reset(seed=seed, options=options), theirs.reset(seed=seed, options=dict(options)))
            assert "reset_mask" in options


def test_a_list_seeds_each_slot():
    observations, _ = gym.make_vec("CommonLaw-v0", 2).reset(seed=[7, 3])
    assert_identical(observations[1], gym.make("CommonLaw-v0").reset(seed=3)[0])


def test_outputs_are_fresh_at_every_step():
    env = gym.make_vec("CommonLaw-v0", 2)
    env.reset(seed=0)
    first, second = ([*step[:4], *step[4].values()] for step in (env.step(np.ones((2, 2))) for _ in range(2)))
    assert not any(np.shares_memory(a, b) for a in first for b in second)


def test_bad_calls_change_nothing():
    env, twin = (gym.make_vec("CommonLaw-v0", 3, autoreset_mode="Disabled", horizon=2) for _ in range(2))
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.zeros((3, 2)))
    with pytest.raises(gym.error.ResetNeeded):
        env.reset(options={"reset_mask": np.array([True, False, False])})
    env.reset(seed=0), twin.reset(seed=0)
    for actions in ([[1, 0], [1, 0], [np.nan, 0]], np.zeros(2), np.zeros((2, 3))):
        with pytest.raises(ValueError, match="action"):
            env.step(actions)
    for call in ({"seed": [1, 2]}, {"seed": [1, 2, -3]}, {"seed": 1, "options": {"reset_mask": [1, 0, 0]}}):
        with pytest.raises(ValueError, match=r"seed|reset_mask"):
            env.reset(**call)
    for _ in range(2):
        assert_identical(env.step(np.ones((3, 2))), twin.step(np.ones((3, 2))))
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.zeros((3, 2)))


def test_make_vec_s_own_arguments_arrive():
    assert gym.make_vec("CommonLaw-v0", 2, disable_env_checker=True, max_episode_steps=2000).num_envs == 2
    with pytest.raises(ValueError, match="set horizon=10"):
        gym.make_vec("CommonLaw-v0", 2, max_episode_steps=10)


def test_gymnasium_s_statistics_wrapper_agrees_with_the_regret():
    env = gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec("CommonLaw-v0", 3, horizon=10))
    env.reset(seed=0)
    for actions in some_actions(env.action_space, 21):
        info = env.step(actions)[4]
    assert (-info["episode"]["r"] - 3) / 10 == pytest.approx(info["regret"])
