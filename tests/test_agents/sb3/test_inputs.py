"""A model is scored on the inputs that it was trained on, or refused."""

import gymnasium as gym
import numpy as np
import pytest
import sb3_contrib as contrib
import stable_baselines3 as sb3
from scipy import stats
from stable_baselines3.common import env_util
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from commonlaw_agents.sb3 import load_model, make_vec_env
from commonlaw_bench import evaluate
from commonlaw_gym import ScaleFreeObservation

pytestmark = pytest.mark.filterwarnings("error::commonlaw_gym.common.checks.CommonLawWarning")

ROLLOUT = {"n_steps": 8, "batch_size": 8}
REPLAY = {"buffer_size": 200, "learning_starts": 24, "batch_size": 8}
ALGORITHMS = {
    sb3.PPO: ROLLOUT,
    sb3.A2C: {},
    sb3.DQN: REPLAY,
    sb3.SAC: REPLAY,
    sb3.TD3: REPLAY,
    sb3.DDPG: REPLAY,
    contrib.ARS: {"n_delta": 1, "zero_policy": False},
    contrib.CrossQ: REPLAY,
    contrib.MaskablePPO: ROLLOUT,
    contrib.QRDQN: REPLAY,
    contrib.RecurrentPPO: ROLLOUT,
    contrib.TQC: REPLAY,
    contrib.TRPO: ROLLOUT,
}


def tiny():
    return {"policy_kwargs": {"net_arch": [8]}, "seed": 0}


def venv(**options):
    return make_vec_env(n_envs=2, seed=0, horizon=20, **options)


def train(algorithm, env, steps=32, **options):
    return algorithm("MlpPolicy", env, **tiny(), **ALGORITHMS[algorithm], **options).learn(steps)


def score(agent, **options):
    return evaluate(agent, episodes=4, horizon=20, deterministic=True, **options).regrets.tolist()


def by_hand(model, normaliser=None):
    """The score of the model as SB3 itself would run it."""
    normalise = normaliser.normalize_obs if normaliser else np.asarray
    return score(lambda observations: model.predict(normalise(observations), deterministic=True)[0])


@pytest.fixture
def env():
    return gym.make("CommonLaw-v0", horizon=20)


@pytest.mark.parametrize("algorithm", ALGORITHMS, ids=lambda each: each.__name__)
def test_every_algorithm_loads(algorithm, tmp_path):
    mechanism = "compel" if algorithm in (sb3.DQN, contrib.QRDQN, contrib.MaskablePPO) else "both"
    env = gym.make("CommonLaw-v0", horizon=20, mechanism=mechanism)
    policy = "MlpLstmPolicy" if algorithm is contrib.RecurrentPPO else "MlpPolicy"
    options = {"use_masking": False} if algorithm is contrib.MaskablePPO else {}
    model = algorithm(policy, env, **tiny(), **ALGORITHMS[algorithm]).learn(32, **options)
    model.save(tmp_path / "model")
    agent = load_model(tmp_path / "model", env, nothing_missing=bool(options))  # It does not show that it had no masks.
    assert type(agent.model) is (sb3.TD3 if algorithm is sb3.DDPG else algorithm)
    assert score(agent, mechanism=mechanism) == score(model, mechanism=mechanism, nothing_missing=bool(options))
    sampled = [evaluate(agent, episodes=4, horizon=20, mechanism=mechanism).regret for _ in range(2)]
    assert sampled[0] == sampled[1]


@pytest.mark.parametrize("algorithm", [sb3.PPO, sb3.SAC])
@pytest.mark.parametrize("rewards_normalised", [False, True])
def test_a_plain_model_ignores_statistics_beside_it(algorithm, rewards_normalised, env, tmp_path):
    train(sb3.A2C, other := VecNormalize(venv())), other.save(tmp_path / "vecnormalize.pkl")
    model = train(algorithm, VecNormalize(venv(), norm_obs=False) if rewards_normalised else venv())
    model.save(tmp_path / "plain.zip")
    assert score(load_model(tmp_path / "plain.zip", env)) == score(model) == by_hand(model) != by_hand(model, other)


@pytest.mark.parametrize("algorithm", [sb3.PPO, sb3.SAC])
@pytest.mark.parametrize("place", ["vecnormalize.pkl", "vec_normalize.pkl", "CommonLaw-v0/vecnormalize.pkl"])
def test_statistics_are_found_where_people_keep_them(algorithm, place, env, tmp_path):
    model = train(algorithm, normaliser := VecNormalize(venv()))
    model.save(path := tmp_path / "CommonLaw-v0.zip")
    with pytest.raises(ValueError, match="wrong without their statistics"):
        load_model(path, env)
    (tmp_path / place).parent.mkdir(exist_ok=True)
    normaliser.save(tmp_path / place)
    assert score(load_model(path, env)) == score(model) == pytest.approx(by_hand(model, normaliser))


def test_each_checkpoint_takes_its_own_statistics_and_a_stranger_s_are_refused(env, tmp_path):
    model = sb3.PPO("MlpPolicy", normaliser := VecNormalize(venv()), **tiny(), **ROLLOUT)
    model.learn(64, CheckpointCallback(10, tmp_path, "my_run", save_vecnormalize=True))
    normaliser.save(tmp_path / "vecnormalize.pkl")
    early, own = tmp_path / "my_run_20_steps.zip", tmp_path / "my_run_vecnormalize_20_steps.pkl"
    expected = pytest.approx(by_hand(sb3.PPO.load(early), VecNormalize.load(own, venv())))
    assert score(load_model(early, env)) == expected
    own = own.rename(tmp_path / "elsewhere.pkl")
    assert score(load_model(early, env, statistics=own)) == expected
    for refused in (lambda: load_model(early, env), lambda: score(early)):
        with pytest.raises(ValueError, match=r"not those of the moment when .* was saved.*statistics=FILE"):
            refused()
    assert score(f"{early}:statistics={own}") == expected
    assert score(early, nothing_missing=True) == pytest.approx(by_hand(sb3.PPO.load(early), normaliser))


def test_a_model_reloaded_with_another_env_is_refused(env, tmp_path):
    train(sb3.PPO, normaliser := VecNormalize(venv())).save(normalised := tmp_path / "normalised.zip")
    train(sb3.PPO, venv()).save(plain := tmp_path / "plain.zip")
    train(sb3.SAC, VecNormalize(venv())).save(off_policy := tmp_path / "sac.zip")
    for path, other, message in [
        (normalised, env, "wrong without their statistics"),
        (off_policy, env, "wrong without their statistics"),
        (normalised, VecNormalize(venv()), "lacks the statistics of training"),
        (plain, normaliser, "not trained under VecNormalize"),
    ]:
        with pytest.raises(ValueError, match=message):
            score((sb3.SAC if path == off_policy else sb3.PPO).load(path, env=other))
    assert score(sb3.PPO.load(normalised, env=normaliser)) == pytest.approx(
        by_hand(sb3.PPO.load(normalised), normaliser)
    )
    assert score(sb3.PPO.load(plain, env=env)) == by_hand(sb3.PPO.load(plain))
    with pytest.raises(ValueError, match="a bare policy does not show"):
        score(sb3.PPO.load(normalised).policy)
    assert score(sb3.PPO.load(plain).policy, nothing_missing=True) == by_hand(sb3.PPO.load(plain))


@pytest.mark.parametrize("algorithm", [sb3.PPO, sb3.SAC])
def test_a_reloaded_model_whose_rewards_alone_were_normalised_is_scored(algorithm, env, tmp_path):
    (model := train(algorithm, VecNormalize(venv(), norm_obs=False))).save(path := tmp_path / "model.zip")
    assert score(algorithm.load(path, env=VecNormalize(venv(), norm_obs=False))) == by_hand(model)
    assert score(algorithm.load(path, env=env), nothing_missing=True) == by_hand(model)


def test_a_loaded_model_refuses_to_be_normalised_twice(env, tmp_path):
    train(sb3.PPO, normaliser := VecNormalize(venv())).save(tmp_path / "model.zip")
    normaliser.save(tmp_path / "vecnormalize.pkl")
    with pytest.raises(ValueError, match="without VecNormalize"):
        load_model(tmp_path, normaliser).predict(normaliser.reset())


def test_a_model_needs_the_wrappers_of_its_training():
    def squared(env):
        return gym.wrappers.TransformObservation(env, np.square, env.observation_space)

    model = train(sb3.PPO, squared(gym.make("CommonLaw-v0", horizon=20)))
    with pytest.raises(ValueError, match=r"other observations than the env's own.*wrap="):
        score(model)
    assert score(model, wrap=squared) == score(lambda rows: model.predict(rows**2, deterministic=True)[0])


def test_sb3_s_frame_stack_is_gymnasium_s_flattened():
    def stack(env):
        return gym.wrappers.FlattenObservation(gym.wrappers.FrameStackObservation(env, 2, padding_type="zero"))

    stacked = VecFrameStack(env_util.make_vec_env("CommonLaw-v0", env_kwargs={"horizon": 20}), 2)
    model, single = train(sb3.PPO, stacked), stack(gym.make("CommonLaw-v0", horizon=20))
    stacked.seed(1)
    assert np.array_equal(stacked.reset()[0], single.reset(seed=1)[0])
    assert np.array_equal(stacked.step(np.ones((1, 2)))[0][0], single.step(np.ones(2))[0])
    with pytest.raises(ValueError, match=r"does not fit.*wrap="):
        score(model)
    assert score(model, wrap=stack) == score(lambda rows: model.predict(rows, deterministic=True)[0], wrap=stack)


@pytest.mark.parametrize("algorithm", [sb3.PPO, sb3.SAC])
@pytest.mark.parametrize("period", [-1, 2])
def test_gsde_noise_is_seeded_and_each_episode_has_its_own(algorithm, period, env, tmp_path):
    model = train(algorithm, venv(), use_sde=True, sde_sample_freq=period)
    model.save(tmp_path / "model.zip")
    agents = (model, load_model(tmp_path, env), load_model(tmp_path, env))
    assert len({evaluate(agent, episodes=8, horizon=20).regret for agent in agents}) == 1

    agent, rows = load_model(tmp_path, env, seed=0), np.tile(env.reset(seed=0)[0], (500, 1))
    starts = np.arange(500) < 250
    first, second, third = (agent.predict(rows, None, each)[0] for each in (starts, starts, np.zeros(500, bool)))
    assert (first[250:] == second[250:]).all() and (first[:250] != second[:250]).any()
    assert (third[250:] == second[250:]).all() == (period < 0)
    model.set_random_seed(0)
    redrawn = [model.policy.reset_noise() or model.predict(rows[0])[0] for _ in range(500)]
    assert (stats.ks_2samp(first, np.array(redrawn)).pvalue > 1e-4).all()
    with pytest.raises(ValueError, match="pass the model"):
        score(model.policy)


@pytest.mark.parametrize("algorithm", [sb3.PPO, sb3.SAC])
@pytest.mark.parametrize("normalised", [False, True])
def test_a_model_on_the_scale_free_view_gets_the_view_of_the_env_that_it_plays(algorithm, normalised, tmp_path):
    viewed = VecNormalize(venv(scale_free=True), norm_obs=normalised)
    model, other = train(algorithm, viewed), {"n_features": 5, "cost_scale": 3}
    view = ScaleFreeObservation(gym.make("CommonLaw-v0", horizon=20, **other)).observation
    expected = score(lambda raw: model.predict(viewed.normalize_obs(view(raw)), deterministic=True)[0], **other)
    assert score(model, **other) == score(model, wrap=ScaleFreeObservation, **other) == pytest.approx(expected)
    assert score(model, env_id=viewed, **other) == pytest.approx(expected)
    model.save(tmp_path / "model.zip")
    if normalised:
        with pytest.raises(ValueError, match="normalised observations"):
            load_model(tmp_path, gym.make("CommonLaw-v0"))
        viewed.save(tmp_path / "vecnormalize.pkl")
    assert score(load_model(tmp_path, gym.make("CommonLaw-v0"), seed=0), **other) == pytest.approx(expected)
    with pytest.raises(ValueError, match="view with observe_cost=False"):
        score(model, observe_cost=False)
