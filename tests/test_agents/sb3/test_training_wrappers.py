"""A model that still has its env is scored under the wrappers that matter in it, or refused."""

import threading
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import A2C
from stable_baselines3.common.vec_env import VecCheckNan, VecEnvWrapper, VecMonitor, VecNormalize

from commonlaw_agents.sb3 import CommonLawVecEnv, load_model
from commonlaw_bench import Wrapped, challenge, evaluate
from support import SMALL_CHALLENGE

pytestmark = pytest.mark.filterwarnings("error::commonlaw_gym.common.checks.CommonLawWarning")

RUNG = {"horizon": 32, "mechanism": "compel"}
make = partial(gym.make, "CommonLawConstant-v0", **RUNG)
score = partial(evaluate, env_id="CommonLawConstant-v0", episodes=16, **RUNG)
repeated = partial(wrappers.RepeatAction, num_repeats=4)


def trained(env):
    return A2C("MlpPolicy", env, policy_kwargs={"net_arch": [8]}, seed=0).learn(20)


class HalvesRewards(gym.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation, reward / 2, *rest


class HearsOnlyCheapCases(gym.Wrapper):
    def reset(self, **options):
        self.seen, info = self.env.reset(**options)
        return self.seen, info

    def step(self, action):
        self.seen, *rest = self.env.step(action * (self.seen[0] < 0.9))
        return self.seen, *rest


class FlipsActions(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_async(self, actions):
        self.venv.step_async(1 - actions)

    def step_wait(self):
        return self.venv.step_wait()


def vector(wrap=lambda envs: envs):
    return CommonLawVecEnv(wrap(gym.make_vec("CommonLawConstant-v0", 2, **RUNG)))


@pytest.mark.parametrize(
    "env",
    [
        lambda: HalvesRewards(make()),
        lambda: wrappers.TimeLimit(wrappers.NormalizeReward(make()), 7),
        lambda: VecNormalize(VecCheckNan(VecMonitor(vector())), norm_obs=False),
        lambda: vector(wrappers.vector.RecordEpisodeStatistics),
    ],
)
def test_wrappers_of_rewards_and_records_need_not_be_given(env):
    model = trained(env())
    assert (
        score(model, deterministic=True).regret == score(lambda rows: model.predict(rows, deterministic=True)[0]).regret
    )


@pytest.mark.parametrize("wrap", [repeated, HearsOnlyCheapCases, lambda env: wrappers.StickyAction(env, 0.01)])
def test_a_wrapper_that_changes_what_actions_do_must_be_given(wrap):
    model = trained(HalvesRewards(wrap(make())))
    for agent in (model, Wrapped(model, HalvesRewards)):
        with pytest.raises(ValueError, match=rf"trained under {type(wrap(make())).__name__}.*Wrapped\(model, wrap\)"):
            score(agent)
    assert score(Wrapped(model, wrap)).episodes == 16


def test_so_must_each_of_several_with_its_arguments_and_one_around_a_vector():
    for env, wrap, missing in [
        (repeated(make()), partial(wrappers.RepeatAction, num_repeats=2), "num_repeats=4"),
        (repeated(HearsOnlyCheapCases(make())), repeated, "HearsOnlyCheapCases"),
        (FlipsActions(vector()), None, "FlipsActions"),
    ]:
        with pytest.raises(ValueError, match=missing):
            score(trained(env), wrap=wrap)


def test_a_wrapper_that_cannot_be_tried_gets_a_warning():
    env = HalvesRewards(make())
    env.lock = threading.Lock()
    with pytest.warns(UserWarning, match="cannot tell whether the model needs its wrapper HalvesRewards"):
        score(trained(env))


def test_the_challenge_refuses_a_model_without_its_wrappers_and_scores_it_with_them():
    def train(task, seed):
        model = trained(repeated(task.make()))
        return Wrapped(model, repeated) if seed else model

    bare, wrapped = challenge(train, **SMALL_CHALLENGE | {"seeds": 2})["records"]
    assert "Wrapped(model, wrap), which is what train returns" in bare["traceback"]
    assert (wrapped["traceback"], wrapped["steps"]) == (None, 80)


def test_a_maskable_model_gets_its_masks(tmp_path):
    def masked(env):
        """It allows only a hearing in the first three cases, and only a settlement after them."""
        timed = wrappers.RecordEpisodeStatistics(env)
        return ActionMasker(timed, lambda _: np.array([timed.episode_lengths >= 3, timed.episode_lengths < 3]))

    model = MaskablePPO("MlpPolicy", masked(make()), n_steps=8, batch_size=8, seed=0).learn(8)
    with pytest.raises(ValueError, match="trained under ActionMasker"):
        score(model)
    model.save(tmp_path / "model")
    expected = score(lambda rows: rows[:, 4] < 2.5 / 32).regret
    for agent in (model, load_model(tmp_path, masked(make()))):
        assert score(Wrapped(agent, masked)).regret == expected
    with pytest.warns(UserWarning, match="takes action masks, and is scored without"):
        score(load_model(tmp_path, make()))
