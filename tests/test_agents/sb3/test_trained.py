import copy
import json
import shutil

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.distributions import SquashedDiagGaussianDistribution
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import VecNormalize
from torch.nn.utils import parametrizations

from commonlaw_agents.sb3 import load_model, make_vec_env
from commonlaw_agents.sb3.agent import TrainedAgent
from commonlaw_bench import evaluate

SMALL = {"episodes": 8, "horizon": 30}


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


def test_evaluate_takes_a_zip_or_a_run_and_says_what_to_pass_for_several_seeds(tmp_path):
    model = sb3.PPO("MlpPolicy", gym.make("CommonLaw-v0"), seed=0)
    (tmp_path / "seed-0").mkdir()
    model.save(tmp_path / "seed-0/model.zip")
    expected = evaluate(model, **SMALL).regret
    for path in (tmp_path, tmp_path / "seed-0", str(tmp_path / "seed-0/model"), tmp_path / "seed-0/model.zip"):
        assert evaluate(path, **SMALL).regret == expected
    shutil.copytree(tmp_path / "seed-0", tmp_path / "seed-1")
    with pytest.raises(ValueError, match=r"has 2 training seeds.*seed-0"):
        evaluate(tmp_path)
    with pytest.raises(ValueError, match=r"no built-in agent or finished model is called 'planer'.*'planner'"):
        evaluate("planer")


class Replaced(sb3.PPO):
    def predict(self, observation, *arguments, **keywords):
        return -super().predict(observation, *arguments, **keywords)[0], None


def with_extractor(make_layer):
    class Extractor(BaseFeaturesExtractor):
        def __init__(self, space):
            super().__init__(space, 8)
            self.layer = make_layer()

        def forward(self, observations):
            return self.layer(observations)

    model = sb3.PPO(
        "MlpPolicy", gym.make("CommonLaw-v0"), policy_kwargs={"features_extractor_class": Extractor}, seed=0
    )
    model.policy.action_net.weight.data *= 100
    return model


def squashed():
    model = with_extractor(torch.nn.Identity)
    model.policy.action_dist = SquashedDiagGaussianDistribution(2)
    return model


def patched():
    model = with_extractor(torch.nn.Identity)
    model.predict = lambda observation, **_: (np.ones((len(observation), 2)), None)
    return model


UNUSUAL = {
    "a subclass": lambda: Replaced("MlpPolicy", gym.make("CommonLaw-v0"), seed=0),
    "a patched predict": patched,
    "a squashed distribution": squashed,
    "scripted dropout": lambda: with_extractor(lambda: torch.jit.script(torch.nn.Sequential(torch.nn.Dropout(0.5)))),
    "spectral_norm": lambda: with_extractor(lambda: parametrizations.spectral_norm(torch.nn.Linear(8, 8))),
    "weight_norm": lambda: with_extractor(lambda: parametrizations.weight_norm(torch.nn.Linear(8, 8))),
    "batch norm": lambda: with_extractor(lambda: torch.nn.BatchNorm1d(8)),
    "work in place": lambda: with_extractor(lambda: torch.nn.ReLU(inplace=True)),
}


@pytest.mark.filterwarnings("ignore:.*torch.jit.script")
@pytest.mark.parametrize("make", UNUSUAL.values(), ids=UNUSUAL)
def test_a_model_is_played_by_its_own_predict_and_left_as_it_was(make):
    model = make()
    model.policy.set_training_mode(True)
    before = copy.deepcopy(model.policy.state_dict())
    score = evaluate(model, deterministic=True, **SMALL)
    assert all(layer.training for layer in model.policy.modules())
    assert all(torch.equal(before[name], value) for name, value in model.policy.state_dict().items())
    by_hand = evaluate(lambda rows: model.predict(rows, deterministic=True)[0], **SMALL)
    assert score.regrets.tolist() == by_hand.regrets.tolist()

    envs = make_vec_env(n_envs=9, seed=0)
    observations = envs.reset()
    given = observations.copy()
    TrainedAgent(model, envs.settings, None).predict(given)
    assert (given == observations).all()


def test_weights_that_are_nan_get_sb3_s_own_error():
    model = sb3.PPO("MlpPolicy", gym.make("CommonLawCompel-v0"))
    model.policy.action_net.weight.data[:] = np.nan
    with pytest.raises(ValueError, match="Expected parameter logits"):
        evaluate(model, "CommonLawCompel-v0", **SMALL)


def test_bench_gives_a_value_based_model_one_row_of_greedy_play(cli):
    (model := sb3.DQN("MlpPolicy", gym.make("CommonLawCompel-v0"), exploration_final_eps=0.5, seed=0)).learn(9).save(
        "q"
    )
    result = cli("bench --env CommonLawCompel-v0 --agents q.zip --horizons 30 --episodes 8 --workers 1 --json")
    greedy = evaluate(lambda rows: model.predict(rows, deterministic=True)[0], "CommonLawCompel-v0", **SMALL)
    assert [(each["actions"], each["regret"]) for each in json.loads(result.out)] == [("deterministic", greedy.regret)]
