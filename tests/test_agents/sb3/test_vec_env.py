from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import TimeLimit
from stable_baselines3.common import env_util
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecMonitor

from commonlaw_agents import make_agent
from commonlaw_agents.sb3 import CommonLawVecEnv, make_vec_env, mix_envs
from support import some_actions


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("limit", [None, 4])
@pytest.mark.parametrize("env_id", ["CommonLawShift-v0", "CommonLawCompel-v0"])
def test_the_vec_env_equals_sb3_s_own(env_id, limit, mode):
    if limit:
        vector = gym.make_vec(
            env_id, 3, "sync", {"autoreset_mode": mode}, [partial(TimeLimit, max_episode_steps=4)], horizon=7
        )
    else:
        vector = gym.make_vec(env_id, 3, autoreset_mode=mode, horizon=7)
    ours = CommonLawVecEnv(vector)
    ours.seed(5)
    theirs = env_util.make_vec_env(env_id, 3, seed=5, env_kwargs={"horizon": 7, "max_episode_steps": limit})
    for _ in range(2):  # The seed applies once.
        assert np.array_equal(ours.reset(), theirs.reset())
        for actions in some_actions(ours.env.action_space, 17):
            a, b = ours.step(actions), theirs.step(actions)
            for mine, other in zip(a[:3], b[:3], strict=True):
                np.testing.assert_array_equal(mine, other, strict=True)
            for mine, other in zip(a[3], b[3], strict=True):
                if "episode" in other:
                    assert mine.pop("episode")["r"] == pytest.approx(other.pop("episode")["r"])
                    assert np.array_equal(mine.pop("terminal_observation"), other.pop("terminal_observation"))
                assert mine == other


def test_the_vec_env_s_attributes():
    env = make_vec_env(n_envs=2, render_mode="rgb_array")
    env.reset()
    assert env.get_attr("action_space", 1) == [env.action_space]
    assert not env.has_attr("nonsense")
    assert env.render().shape == (960, 480, 3)
    with pytest.raises(AttributeError):
        env.set_attr("horizon", 3)
    view = make_vec_env(n_envs=2, scale_free=True)
    assert view.get_attr("observation_names", 0)[0][0] == "held"
    assert view.get_attr("observation_space", 0) == [view.observation_space]


@pytest.mark.parametrize("name", ["status-quo", "explore-then-commit", "planner", "kwik"])
def test_evaluate_policy_runs_our_agents(name):
    single, vector = (
        Monitor(gym.make("CommonLaw-v0", horizon=50)),
        make_vec_env(n_envs=1, seed=3, horizon=50),
    )
    with pytest.warns(UserWarning, match="already wrapped with a `Monitor`"):
        vector = VecMonitor(vector)
    by_hand, observation = [], single.reset(seed=3)[0]
    for _ in range(3):
        agent = make_agent(name, single)
        for _ in range(50):
            observation, *_, info = single.step(agent.predict(observation)[0])
        by_hand.append(info["episode"]["r"])
        observation = single.reset()[0]
    returns, _ = evaluate_policy(make_agent(name, vector), vector, 3, return_episode_rewards=True)
    assert returns == pytest.approx(by_hand, rel=1e-5)


def test_evaluate_policy_returns_the_true_sum_under_shaping():
    plain, shaped = (make_vec_env(n_envs=2, seed=3, shaping=each, horizon=50) for each in (None, "top-up"))
    agent, total = make_agent("explore-then-commit", plain), 0
    observations = plain.reset()
    for _ in range(50):
        observations, rewards, *_ = plain.step(agent.predict(observations)[0])
        total += rewards
    assert evaluate_policy(agent, shaped, 2, return_episode_rewards=True)[0] == pytest.approx(total.tolist(), rel=1e-5)


def test_several_horizons_share_the_slots_and_each_plays_as_its_own_vector():
    mixed = make_vec_env(n_envs=5, seed=3, horizon=[4, 9])
    parts = [make_vec_env(n_envs=3, seed=3, horizon=4), make_vec_env(n_envs=2, seed=6, horizon=9)]
    assert np.array_equal(mixed.reset(), np.vstack([each.reset() for each in parts]))
    for actions in some_actions(mixed.action_space, 5 * 12).reshape(12, 5, 2):
        found, wanted = mixed.step(actions), [parts[0].step(actions[:3]), parts[1].step(actions[3:])]
        assert all(np.array_equal(found[k], np.concatenate([each[k] for each in wanted])) for k in range(3))
    assert [each.horizon for each in mixed.get_attr("settings")] == [4, 4, 4, 9, 9]


def test_shaped_rewards_are_counted_in_mean_costs_and_weighed_up_where_rulings_are_rare():
    mixed = make_vec_env(n_envs=2, seed=0, shaping="top-up", horizon=[42, 4200])
    parts = [make_vec_env(n_envs=1, seed=k, shaping="top-up", horizon=t) for k, t in enumerate((42, 4200))]
    for envs in (mixed, *parts):
        envs.reset()
    found, *own = (envs.step(np.ones((envs.num_envs, 2)))[1] for envs in (mixed, *parts))
    assert found / np.concatenate(own) == pytest.approx(np.sqrt([42 / 6, 4200 / 60]) / 3.5)  # The targets are 6 and 60.


def test_truncated_episodes_end_in_turn_and_are_bootstrapped():
    envs = mix_envs([gym.make_vec("CommonLaw-v0", 4, horizon=100)], truncate=8)
    envs.reset()
    steps = [envs.step(np.zeros((4, 2))) for _ in range(16)]
    assert [(np.flatnonzero([step[2][i] for step in steps]) + 1).tolist() for i in (0, 2)] == [[8, 16], [4, 12]]
    assert steps[7][3][0]["TimeLimit.truncated"]


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: mix_envs([]), "must be a list of Gymnasium vector envs"),
        (lambda: mix_envs([gym.make_vec("CommonLaw-v0"), gym.make_vec("CommonLawCompel-v0")]), "the same spaces"),
        (lambda: mix_envs([v := gym.make_vec("CommonLaw-v0"), gym.vector.VectorWrapper(v)]), "stepped twice"),
        (lambda: make_vec_env(n_envs=1, horizon=[5, 6]), "the number of horizons"),
        (lambda: make_vec_env(truncate=0), "truncate must be"),
    ],
)
def test_a_mixture_that_makes_no_sense_is_refused(make, said):
    with pytest.raises(ValueError, match=said):
        make()


@pytest.mark.parametrize("horizon", [50, [50, 50]])
def test_evaluate_policy_gives_the_true_return_of_the_cases_up_to_the_cut(horizon):
    """Each slot's first episode is shorter, and must not count. Everyone is compelled, at a cost of 2."""
    fixed = {"costs": {"kind": "fixed", "value": 2}, "noise_std": 0, "n_features": 0, "mechanism": "compel"}
    envs = make_vec_env(n_envs=4, shaping="top-up", truncate=10, horizon=horizon, **fixed)
    agent = make_agent("explore-then-commit", envs, rulings=50)
    returns, lengths = evaluate_policy(agent, envs, 8, return_episode_rewards=True)
    assert (returns, lengths) == (pytest.approx([-20] * 8), [10] * 8)


@pytest.mark.parametrize("horizon", [50, [50, 60]])
def test_options_reach_the_env_s_reset_once(horizon):
    envs = make_vec_env(n_envs=4, horizon=horizon)
    envs.set_options({"horizon": 3})
    with pytest.warns(UserWarning, match="reset ignores the option 'horizon'"):
        envs.reset()
    envs.reset()
    envs.set_options([{"a": 1}, {}, {}, {}])
    with pytest.raises(ValueError, match="take the same options"):
        envs.reset()


def test_a_mixture_draws_each_slot_and_gives_each_its_own_attributes():
    mixed = make_vec_env(n_envs=2, horizon=[5, 6], render_mode="rgb_array")
    mixed.reset()
    assert np.array_equal(mixed.render(), np.vstack([member.render() for member in mixed.members]))
    unlike = gym.vector.SyncVectorEnv([partial(gym.make, "CommonLaw-v0", horizon=t) for t in (7, 8)])
    mixed = mix_envs([gym.make_vec("CommonLaw-v0", 1, horizon=6), unlike])
    assert [each.horizon for each in mixed.get_attr("settings")] == [6, 7, 8]


def test_a_vector_that_reuses_its_arrays_gives_what_one_that_copies_does():
    def played(copy):
        envs = mix_envs([gym.make_vec("CommonLaw-v0", 2, "sync", {"copy": copy}, horizon=7)], truncate=3).members[0]
        envs.seed(0)
        first, steps = envs.reset(), [envs.step(np.ones((2, 2))) for _ in range(7)]
        last = [info["terminal_observation"] for step in steps for info in step[3] if "terminal_observation" in info]
        return np.vstack([first, *(step[0] for step in steps), *last])

    assert np.array_equal(played(False), played(True))
