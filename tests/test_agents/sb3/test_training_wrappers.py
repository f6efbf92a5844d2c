"""A model that still has its env is scored under the wrappers that are given, and refused if it had others."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker, TimeFeatureWrapper
from stable_baselines3 import A2C
from stable_baselines3.common.vec_env import VecCheckNan, VecEnvWrapper, VecFrameStack, VecMonitor, VecNormalize

from commonlaw_agents.sb3 import CommonLawVecEnv, load_model
from commonlaw_bench import Wrapped, challenge, compare, evaluate, run_suite
from commonlaw_gym import FixedInfoKeys, ShapedReward
from support import SMALL_CHALLENGE

pytestmark = pytest.mark.filterwarnings("error::commonlaw_gym.common.checks.CommonLawWarning")

RUNG = {"horizon": 32, "mechanism": "compel"}
make = partial(gym.make, "CommonLawConstant-v0", **RUNG)
score = partial(evaluate, env_id="CommonLawConstant-v0", episodes=16, **RUNG)
repeated = partial(wrappers.RepeatAction, num_repeats=4)


def trained(env):
    return A2C("MlpPolicy", env, policy_kwargs={"net_arch": [8]}, seed=0).learn(20)


class HalvesRewards(gym.RewardWrapper):
    def reward(self, reward):
        return reward / 2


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


def monitored(envs):
    with pytest.warns(UserWarning, match="already wrapped with a `Monitor`"):
        return VecMonitor(envs)


@pytest.mark.parametrize(
    "env",
    [
        lambda: wrappers.TimeLimit(wrappers.NormalizeReward(make()), 7),
        lambda: HalvesRewards(FixedInfoKeys(ShapedReward(make(disable_env_checker=False)))),
        lambda: VecNormalize(VecCheckNan(monitored(vector())), norm_obs=False),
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
        with pytest.raises(ValueError, match=rf"trained under .*{type(wrap(make())).__name__}.*Wrapped\(model, wrap\)"):
            score(agent)
    assert score(Wrapped(model, wrap)).episodes == 16


def test_so_must_each_of_several_with_its_arguments_and_one_around_a_vector():
    for env, wrap, missing in [
        (repeated(make()), partial(wrappers.RepeatAction, num_repeats=2), "num_repeats=4"),
        (repeated(HearsOnlyCheapCases(make())), repeated, "HearsOnlyCheapCases"),
        (FlipsActions(vector()), None, "FlipsActions"),
        (HearsOnlyCheapCases(make()), repeated, "HearsOnlyCheapCases"),  # No other class stands in for it.
    ]:
        with pytest.raises(ValueError, match=missing):
            score(trained(env), wrap=wrap)


def test_a_wrapper_of_training_is_never_run():
    class Logs(gym.Wrapper):
        def step(self, action):
            calls.append(action)
            return self.env.step(action)

    calls = []
    model = trained(Logs(make()))
    with pytest.raises(ValueError, match=r"trained under Logs.*nothing_missing=True"):
        score(model)
    stated = score(model, nothing_missing=True, control_variate=True)
    assert stated.estimator == "control variate" and "wrappers" not in str(stated)
    assert len(calls) == 20


class Squares(gym.Wrapper):
    """It changes the observations, and keeps their space."""

    def reset(self, **options):
        observation, info = self.env.reset(**options)
        return observation**2, info

    def step(self, action):
        observation, *rest = self.env.step(action)
        return observation**2, *rest


@pytest.mark.parametrize("wrap", [Squares, TimeFeatureWrapper])
def test_a_wrap_that_fits_is_trusted_and_its_absence_refused(wrap, tmp_path):
    (model := trained(wrap(make()))).save(tmp_path / "model")
    expected = score(lambda rows: model.predict(rows, deterministic=True)[0], wrap=wrap).regret
    for agent in (model, load_model(tmp_path, wrap(make()))):
        assert score(agent, wrap=wrap, deterministic=True).regret == expected
    with pytest.raises(ValueError, match=r"Wrapped\(model, wrap\)"):
        score(model)


def test_frames_that_were_stacked_after_normalising_get_the_inputs_of_training(tmp_path):
    def stacked(env):
        return wrappers.FlattenObservation(wrappers.FrameStackObservation(env, 3, padding_type="zero"))

    envs = VecFrameStack(normaliser := VecNormalize(vector()), 3)
    (model := trained(envs)).save(tmp_path / "model"), normaliser.save(tmp_path / "vecnormalize.pkl")
    assert score(model, wrap=stacked).episodes == 16
    agent, single = load_model(tmp_path, stacked(make())), stacked(make())
    normaliser.training = False
    envs.seed(5)
    theirs, ours = envs.reset()[0], single.reset(seed=5)[0]
    for action in (1, 0, 1, 1):
        assert agent._normalise(ours) == pytest.approx(theirs, abs=1e-5)
        theirs, ours = envs.step(np.full(2, action))[0][0], single.step(action)[0]


def test_the_challenge_and_the_suite_refuse_it_too_and_add_no_caveat_once_told():
    def train(task, seed):
        model = trained(repeated(task.make()))
        return [model, Wrapped(model, repeated), Wrapped(model, nothing_missing=True)][seed]

    bare, wrapped, stated = challenge(train, **SMALL_CHALLENGE | {"seeds": 3})["records"]
    assert "Wrapped(model, wrap), which is what train returns" in bare["traceback"] and bare["regret"] is None
    assert (wrapped["traceback"], wrapped["steps"], stated["traceback"], stated["caveats"]) == (None, 80, None, [])
    model = trained(repeated(make()))
    for scored in (
        lambda agent: run_suite(agent, "ladder-32", episodes=4).to_frame(),
        lambda agent: compare(agent, "CommonLawConstant-v0", episodes=4, **RUNG),
    ):
        with pytest.raises(ValueError, match="RepeatAction"):
            scored(model)
        assert scored(Wrapped(model, nothing_missing=True))["caveats"][0] == []


def test_masks_that_are_a_method_of_the_env_are_missed():
    env = make()
    env.action_masks = lambda: np.array([True, False])
    model = MaskablePPO("MlpPolicy", env, n_steps=8, batch_size=8, seed=0).learn(8)
    with pytest.raises(ValueError, match="takes action masks, and would get none"):
        score(model)


def test_a_maskable_model_gets_its_masks(tmp_path, cli):
    def masked(env):
        """It allows only a hearing in the first three cases, and only a settlement after them."""
        timed = wrappers.RecordEpisodeStatistics(env)
        return ActionMasker(timed, lambda _: np.array([timed.episode_lengths >= 3, timed.episode_lengths < 3]))

    model = MaskablePPO("MlpPolicy", masked(make()), n_steps=8, batch_size=8, seed=0).learn(8)
    with pytest.raises(ValueError, match=r"trained under ActionMasker.*takes action masks"):
        score(model)
    model.save(tmp_path / "model")
    expected = score(lambda rows: rows[:, 4] < 2.5 / 32).regret
    for agent in (model, load_model(tmp_path, masked(make()))):
        assert score(Wrapped(agent, masked)).regret == expected
    with pytest.raises(ValueError, match="takes action masks, and would get none"):
        score(load_model(tmp_path, make()))
    flags = "suite --tasks ladder-32 --episodes 4 --workers 1 --agents model.zip"
    assert ":nothing_missing=true" in cli(flags).err and cli(f"{flags}:nothing_missing=true").code == 0


def test_a_wrapper_that_only_rescales_the_observations_is_missed_by_their_bounds():
    def repeated(env):
        return wrappers.RepeatAction(env, 2)

    def rescaled(env):
        return repeated(wrappers.RescaleObservation(env, np.float32(-3), np.float32(3)))

    model = trained(rescaled(gym.make("CommonLaw-v0", horizon=8)))
    assert evaluate(model, episodes=2, horizon=8, wrap=rescaled).episodes == 2
    with pytest.raises(ValueError, match="does not fit this env"):
        evaluate(model, episodes=2, horizon=8, wrap=repeated)
