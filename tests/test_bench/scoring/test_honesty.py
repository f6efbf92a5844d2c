"""Scores that are too good to be true, and what is said of them."""

import json
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from stable_baselines3 import PPO

from commonlaw_bench import TASKS, Task, Wrapped, compare, evaluate, informed_optimum, regret_bound, run_suite
from commonlaw_bench.scoring import context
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


def idle(observations):
    return np.zeros(len(observations), int)


def on_task(agent, wrap, task="ladder-32"):
    return run_suite(Wrapped(agent, wrap), task, episodes=8)["records"][0]["regret"]


class SevenRulings(gym.Wrapper):
    def reset(self, **options):
        self.rulings = 0
        return self.env.reset(**options)

    def step(self, action):
        *rest, info = self.env.step(action)
        self.rulings += info["went_to_court"]
        return *rest, info

    def action_masks(self):
        return np.array([True, self.rulings < 7])


class HearsWhatItMay:
    def predict(self, observation, state=None, episode_start=None, deterministic=False, action_masks=None):
        return action_masks[:, 1], None


def test_masks_that_count_the_rulings_from_info_work_everywhere():
    rung = {"env_id": "CommonLawConstant-v0", "episodes": 8, "horizon": 32, "mechanism": "compel"}
    expected = evaluate("explore-then-commit:rulings=7", **rung).regret
    assert evaluate(HearsWhatItMay(), wrap=SevenRulings, **rung).regret == expected
    assert on_task(HearsWhatItMay(), SevenRulings) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("changes", "shown"),
    [
        ({}, {"court_cost", "settlement"}),
        ({"observe_cost": False, "cases": "rare-group"}, {"settlement", "group"}),
        ({"observe_settlement": False, "cases": {"kind": "areas", "stakes": [1, 2]}}, {"court_cost", "group"}),
        ({"cases": "example"}, {"court_cost", "settlement"}),
    ],
)
def test_on_a_task_wrappers_get_no_reward_and_only_the_public_info(changes, shown):
    def read(reward, info):
        given.add((str(reward), frozenset(info)))
        return 0

    given = set()
    task = Task("mine", "", "CommonLaw-v0", "best known", {5: 1.0}, changes | {"mechanism": "compel"})
    on_task(idle, lambda env: Appending(env, read), task)
    assert given == {("nan", frozenset({"went_to_court", "compelled", "subsidy", *shown}))}


@pytest.mark.parametrize(
    ("read", "said"),
    [
        (lambda reward, info: reward, "the observation of case 2 holds a NaN"),
        (lambda reward, info: np.nan, "the observation of case 2 holds a NaN"),
        (lambda reward, info: dict(info)["true_award"], r"a wrapper raised KeyError\('true_award'\)"),
        (lambda reward, info: round(reward), "a wrapper raised ValueError"),
    ],
)
def test_a_wrapper_that_misses_them_is_told_the_rule_and_evaluate_scores_it(read, said):
    with pytest.raises(ValueError, match=f"{said}.*On a task, wrappers get NaN for the reward"):
        on_task(idle, lambda env: Appending(env, read))
    small = {"env_id": "CommonLawCompel-v0", "episodes": 4, "horizon": 9}
    assert evaluate(idle, wrap=lambda env: Appending(env, read), **small).regret == evaluate(idle, **small).regret


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: wrappers.TransformReward(env, round),
        lambda env: wrappers.NormalizeReward(FixedInfoKeys(env)),
        lambda env: ScaleFreeObservation(ShapedReward(env, "real-error")),
    ],
)
def test_a_wrapper_of_rewards_changes_no_score_on_a_task(wrap):
    assert on_task(idle, wrap) == on_task(idle, lambda env: env)


def test_evaluate_and_bench_say_when_the_bound_applies_and_the_suite_refuses(cli):
    score = evaluate(until_right, "CommonLawConstant-v0", 4, wrap=Appending, horizon=30)
    assert "Bounds and optima apply only if" in str(score) and score.court_visits > 1
    Path("leaking.py").write_text(LEAK)
    flags = "--agents leaking:until_right:wrap=leaking:Appending,planner --episodes 4 --workers 1"
    result = cli("bench --env CommonLawConstant-v0 --horizons 30 --json", flags)
    leaking, planner = sorted(json.loads(result.out), key=lambda record: record["agent"])
    assert (leaking["regret"], leaking["bound"], leaking["sees_truth"]) == (score.regret, planner["bound"], True)
    assert "bounds and optima apply only if" in Path("results/bench/table.tex").read_text()
    refused = cli("suite --tasks constant", flags)
    assert refused.code == 2 and "wrappers get NaN for the reward" in refused.err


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
    assert f"The ratio to it is {active.regret / regret_bound(horizon=90):.2f}." in str(active)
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
