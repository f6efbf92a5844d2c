"""Scores that are too good to be true, and what is said of them."""

import json
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from stable_baselines3 import PPO

from commonlaw_bench import TASKS, compare, evaluate, informed_optimum, regret_bound, run_suite
from commonlaw_bench.scoring import context
from commonlaw_bench.scoring.wrapped_envs import blank_for
from commonlaw_bench.theory import too_good
from commonlaw_gym import FixedInfoKeys, ScaleFreeObservation, Settings, ShapedReward

LEAK = """
import gymnasium as gym
import numpy as np

class Appending(gym.Wrapper):
    def __init__(self, env, read=lambda reward, info: reward):
        super().__init__(env)
        self.read = read
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (env.observation_space.shape[0] + 1,))

    def reset(self, **options):
        observation, info = self.env.reset(**options)
        return np.append(observation, np.float32(0)), info

    def step(self, action):
        observation, reward, terminated, truncated, info = self.env.step(action)
        return np.append(observation, np.float32(self.read(reward, info))), reward, terminated, truncated, info

def until_right(observations):
    is_wrong = (observations[:, -1] < -0.01) & (observations[:, -1] > -2)
    return np.stack([is_wrong, 0 * is_wrong], axis=1)
"""
leak = {}
exec(LEAK, leak)
Appending, until_right = leak["Appending"], leak["until_right"]


def with_noise(env):
    rng = np.random.default_rng()
    return wrappers.TransformObservation(env, lambda row: row + rng.normal(0, 0.1, row.shape), env.observation_space)


class MeanRewardEvery320Steps(Appending):
    def __init__(self, env):
        super().__init__(env, self.mean_so_far)
        self.rewards = []

    def mean_so_far(self, reward, info):
        self.rewards.append(reward)
        return np.mean(self.rewards[: len(self.rewards) // 320 * 320] or 0)


@pytest.mark.parametrize(
    ("wrap", "leaks"),
    [
        (Appending, True),
        (lambda env: Appending(env, lambda reward, _: reward > -0.1), True),
        (lambda env: Appending(env, lambda _, info: np.tanh(info["true_award"])), True),
        (lambda env: Appending(env, lambda _, info: info["went_to_court"]), True),
        (lambda env: wrappers.DelayObservation(Appending(env), 20), True),
        (lambda env: with_noise(Appending(env)), True),
        (MeanRewardEvery320Steps, True),
        (lambda env: with_noise(MeanRewardEvery320Steps(env)), True),
        (lambda env: Appending(env, lambda *_: 1), False),
        (lambda env: Appending(env, lambda reward, _: round(reward)), True),
        (lambda env: wrappers.TransformReward(env, round), False),
        (with_noise, False),
        (lambda env: wrappers.FrameStackObservation(wrappers.NormalizeReward(FixedInfoKeys(env)), 3), False),
        (lambda env: ScaleFreeObservation(ShapedReward(env, "real-error")), False),
    ],
)
def test_a_wrapper_that_shows_rewards_or_info_is_found(wrap, leaks):
    assert (blank_for(wrap, Settings.parse(subsidy_weight=0.3, compulsion_penalty=0.2)) is None) == leaks


@pytest.mark.parametrize(("show", "is_refused"), [(float, True), (lambda reward: reward > -0.1, False)])
def test_a_wrapper_that_leaks_only_where_no_probe_goes_gets_no_truth(show, is_refused):
    """Under random actions it shows nothing. Only an agent that does nothing for 20 cases unlocks it."""

    class Sly(Appending):
        is_idle, steps = True, 0

        def step(self, action):
            self.is_idle, self.steps = self.is_idle and not action, self.steps + 1
            self.read = lambda reward, _: show(reward) if self.is_idle and self.steps > 20 else 0
            return super().step(action)

    shown = []

    def agent(observations):
        shown.extend(observations[:, -1])
        return np.zeros(len(observations), int)

    with pytest.raises(ValueError, match="at case 22 its wrapper's observations") if is_refused else nullcontext():
        evaluate(agent, "CommonLawCompel-v0", 8, wrap=Sly, horizon=60)
    assert len(shown) > 100 and not any(shown)


def test_evaluate_and_bench_score_it_without_bounds_and_the_suite_refuses(cli):
    with pytest.warns(UserWarning, match="bounds and optima do not apply"):
        score = evaluate(until_right, "CommonLawConstant-v0", 4, wrap=Appending, horizon=30)
    assert "No bound applies" in str(score)
    Path("leaking.py").write_text(LEAK)
    flags = "--agents leaking:until_right:wrap=leaking:Appending,planner --episodes 4 --workers 1"
    result = cli("bench --env CommonLawConstant-v0 --horizons 30 --json", flags)
    leaking, planner = sorted(json.loads(result.out), key=lambda record: record["agent"])
    assert (leaking["regret"], leaking["bound"], leaking["over_optimum"]) == (score.regret, None, None)
    assert planner["bound"] > 0
    assert "bounds and optima do not apply" in result.err
    assert "bounds and optima do not apply" in Path("results/bench/table.tex").read_text()
    refused = cli("suite --tasks constant", flags)
    assert refused.code == 2
    assert "observations depend on rewards or info" in refused.err


def test_a_wrapper_cannot_see_a_hidden_horizon():
    shown = set()

    def peek(env):
        shown.add((env.unwrapped.settings.horizon, env.spec))
        return env

    assert evaluate("status-quo", "CommonLawAnytime-v0", 2, wrap=peek, horizon=7).episodes == 2
    assert shown == {(10**7, None)}


def test_an_interval_wholly_below_a_bound_or_the_informed_optimum_is_flagged():
    """Between the informed optimum and that of ``optimal`` there is nothing to doubt."""
    settings, informed = Settings.parse(n_features=0, horizon=64), informed_optimum(horizon=64)
    assert "the informed optimum" in too_good(settings, 0.999 * informed, 0.5 * informed, 1.02 * informed)
    assert too_good(settings, 1.001 * informed, 0.5 * informed, 1.02 * informed) is None
    assert "the lower bound of 0.2" in too_good(Settings.parse(), 0.199, 0.2, None)
    assert too_good(Settings.parse(), 0.201, 0.2, None) is None


def test_the_flag_reaches_the_suite_bench_and_a_printed_score(cli, monkeypatch):
    for name in ("short", "ladder-32"):
        monkeypatch.setitem(TASKS, name, replace(TASKS[name], references={32: 9.0}))
    for record in run_suite("planner", ["short", "ladder-32"], episodes=16)["records"]:
        assert "whole 95% interval lies below" in record["caveats"][0]
    monkeypatch.setattr(context.bound, "solve", lambda _: 9.0)
    assert "lies below the lower bound of 9" in str(evaluate("planner", episodes=16, horizon=20))
    assert (
        "lies below the lower bound of 9" in cli("bench --agents planner --horizons 20 --episodes 16 --workers 1").out
    )


def test_a_bound_of_zero_or_less_is_no_bound(cli):
    with pytest.warns(UserWarning, match="is no bound"):
        assert regret_bound(horizon=20, n_features=30, mechanism="compel", noise_std=0.1) <= 0
    flags = "--set n_features=30 --set mechanism=compel --set noise_std=0.1 --horizons 20 --episodes 4 --workers 1"
    result = cli("bench --agents planner --json", flags)
    assert json.loads(result.out)[0]["bound"] is None
    assert "No lower bound on regret is known" in Path("results/bench/report.html").read_text()
    assert (
        "need not be room to improve"
        in cli("bench --agents status-quo --episodes 256 --horizons 900 --workers 1 --details").out
    )


def test_a_printed_score_stands_beside_doing_nothing_and_the_bound(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(context, "context_of", lambda _: pytest.fail("only printing asks for it"))
        active, idle = (evaluate(name, episodes=16, seed=3, horizon=90) for name in ("planner", "status-quo"))
    assert f"Doing nothing has a regret of {idle.regret:.4g}" in str(active)
    assert f"The lower bound is {regret_bound(horizon=90):.4g}" in str(active)
    assert ["never intervened" in str(each) for each in (active, idle)] == [False, True]


@pytest.mark.slow
def test_a_model_that_acts_only_by_sampling_noise_is_not_called_clearly_ahead(cli):
    model = PPO("MlpPolicy", gym.make("CommonLaw-v0"), seed=0)
    model.policy.action_net.bias.data[:] = torch.tensor([-2.0, -5.0])
    model.save("idle.zip")
    assert "by sampling alone" in str(evaluate(model, episodes=8))
    said = cli("bench --agents idle.zip,status-quo --horizons 2000 --episodes 256 --workers 1").out
    assert "only through the noise of its sampling" in said
    assert "clearly ahead" not in said


def test_an_agent_that_edits_its_observations_changes_no_score():
    def tidy(observations):
        return np.stack([0.5 - observations[:, 2], 0 * observations[:, 2]], axis=1)

    def untidy(observations):
        actions = tidy(observations)
        observations *= 7
        return actions

    scores = [evaluate(each, episodes=16, horizon=50, control_variate=True).regret for each in (tidy, untidy)]
    assert scores[0] == scores[1]


class WithoutState:
    def predict(self, x):
        return np.zeros((len(x), 2))


def test_other_libraries_habits_get_true_messages():
    with pytest.raises(ValueError, match=r"takes \(x\), but an agent's must also take state"):
        evaluate(WithoutState())
    with pytest.raises(ValueError, match=r"call .detach\(\)"):
        evaluate(lambda rows: torch.nn.Linear(8, 2)(torch.from_numpy(rows)), episodes=2)
    with pytest.raises(ValueError, match=r"taken for a factory, since its first parameter is called 'x'"):
        compare({"mine": lambda x: torch.as_tensor(x)[:, :2]})
