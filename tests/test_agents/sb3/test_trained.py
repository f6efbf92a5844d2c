import gymnasium as gym
import pytest
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.vec_env import VecNormalize

from commonlaw_agents.sb3 import load_model, make_vec_env
from commonlaw_agents.sb3.agent import TrainedAgent
from commonlaw_bench import evaluate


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


@pytest.mark.parametrize("use_sde", [False, True])
def test_scoring_in_a_callback_changes_no_seeded_training(use_sde):
    def trained(scores):
        def callback(local, _):
            if scores and local["self"].num_timesteps % 16 == 6:
                evaluate(local["self"], episodes=3, horizon=5)
            return True

        envs = make_vec_env(n_envs=2, horizon=5)
        model = sb3.PPO("MlpPolicy", envs, n_steps=8, batch_size=16, n_epochs=1, use_sde=use_sde, seed=0)
        return model.learn(32, callback).policy.parameters_to_vector().tolist()

    assert trained(True) == trained(False)


@pytest.mark.parametrize("deterministic", [False, True])
def test_the_quick_path_gives_sb3_s_own_actions_bit_for_bit(deterministic):
    envs = make_vec_env(n_envs=50, seed=0)
    model, observations = sb3.PPO("MlpPolicy", envs, policy_kwargs={"log_std_init": -0.3}, seed=0), envs.reset()
    agent = TrainedAgent(model, envs.settings, None, seed=1)
    torch.set_rng_state(agent._torch_state)
    for _ in range(2):
        wanted = model.predict(observations, deterministic=deterministic)[0]
        assert agent._is_plain and (agent.predict(observations, deterministic=deterministic)[0] == wanted).all()
