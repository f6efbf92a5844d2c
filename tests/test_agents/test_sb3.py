import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3 as sb3
from stable_baselines3.common import env_util
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

from commonlaw_agents import make_agent
from commonlaw_agents.sb3 import CommonLawVecEnv, load_model, make_vec_env
from commonlaw_bench import evaluate
from support import some_actions


@pytest.mark.parametrize("env_id", ["CommonLawShift-v0", "CommonLawCompel-v0"])
def test_the_vec_env_equals_sb3_s_own(env_id):
    ours = make_vec_env(env_id, 3, seed=5, horizon=7)
    theirs = env_util.make_vec_env(env_id, 3, seed=5, env_kwargs={"horizon": 7})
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
    with pytest.raises(ValueError, match="SameStep"):
        CommonLawVecEnv(gym.make_vec("CommonLaw-v0", 2))


@pytest.mark.parametrize("name", ["status-quo", "explore-then-commit", "planner", "kwik"])
def test_evaluate_policy_runs_our_agents(name):
    single, vector = (
        Monitor(gym.make("CommonLaw-v0", horizon=50)),
        VecMonitor(make_vec_env(n_envs=1, seed=3, horizon=50)),
    )
    by_hand, observation = [], single.reset(seed=3)[0]
    for _ in range(3):
        agent = make_agent(name, single)
        for _ in range(50):
            observation, *_, info = single.step(agent.predict(observation)[0])
        by_hand.append(info["episode"]["r"])
        observation = single.reset()[0]
    returns, _ = evaluate_policy(make_agent(name, vector), vector, 3, return_episode_rewards=True)
    assert returns == pytest.approx(by_hand, rel=1e-5)


@pytest.mark.parametrize(("algorithm", "env_id"), [(sb3.PPO, "CommonLaw-v0"), (sb3.DQN, "CommonLawCompel-v0")])
def test_plain_sb3_trains_and_is_scored(algorithm, env_id, tmp_path):
    env = gym.make(env_id, horizon=100)
    model = algorithm("MlpPolicy", env, seed=0)
    before = model.policy.parameters_to_vector()
    model.learn(2048).save(tmp_path / "model.zip")
    assert (model.policy.parameters_to_vector() != before).any()
    first, again = (evaluate(model, env_id, 16, horizon=100) for _ in range(2))
    assert first.regret == again.regret > 0
    live, loaded = (
        evaluate(each, env_id, 16, horizon=100, deterministic=True)
        for each in (model, load_model(tmp_path / "model.zip", env))
    )
    assert live.regret == loaded.regret


def test_a_model_is_refused_without_its_statistics_or_its_spaces(tmp_path):
    env, normalised = gym.make("CommonLaw-v0"), VecNormalize(make_vec_env(n_envs=8))
    model = sb3.A2C("MlpPolicy", normalised, seed=0).learn(200)
    model.save(tmp_path / "model.zip")
    with pytest.raises(ValueError, match="normalised observations"):
        load_model(tmp_path, env)
    normalised.save(tmp_path / "vecnormalize.pkl")
    observation = env.reset(seed=0)[0]
    expected = model.predict(normalised.normalize_obs(observation), deterministic=True)[0]
    assert load_model(tmp_path, env).predict(observation, deterministic=True)[0] == pytest.approx(expected)
    with pytest.raises(ValueError, match=r"observation space.*n_features=0"):
        load_model(tmp_path, gym.make("CommonLawConstant-v0"))
    with pytest.raises(ValueError, match=r"action space.*mechanism='compel'"):
        load_model(tmp_path, gym.make("CommonLaw-v0", mechanism="compel"))
