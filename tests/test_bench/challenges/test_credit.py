"""The set ``credit``, the oracle's track, and the controls."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from commonlaw_bench import TASK_SETS, TASKS, challenge, evaluate, exact_regret, exact_values, run_suite
from commonlaw_bench.challenges import controls
from commonlaw_bench.challenges.budget.meter import Meter
from commonlaw_bench.challenges.records import ChallengeResults
from commonlaw_bench.challenges.training import referee_for
from commonlaw_bench.challenges.training_task import TrainingTask
from commonlaw_bench.report.challenge import challenge_report
from commonlaw_bench.suite.tasks import STAKE_BLIND_LINE
from support import shipped

TASK = TASKS["credit-64"]
SETTINGS = {"horizon": 64, **TASK.changes}
FIRST_SEED = 2**61


def task_on(track, budget=10**6):
    meter = Meter(budget, track != "open", range(FIRST_SEED, FIRST_SEED + 2**28), referee_for(TASK, track))
    return TrainingTask(TASK, track, meter)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_oracle_pays_minus_the_advantage_of_a_wrong_decision_and_else_nothing(mode):
    envs, twin = task_on("oracle").make_vec(6, mode), gym.make_vec(TASK.env_id, 6, autoreset_mode=mode, **SETTINGS)
    values, rng = exact_values(twin), np.random.default_rng(0)
    observations = envs.reset(seed=0)[0]
    twin.reset(seed=FIRST_SEED)
    for t in range(150):
        actions, advantages = rng.integers(2, size=6), values.advantage(observations)
        observations, rewards, ended, _, info = envs.step(actions)
        assert np.array_equal(observations, twin.step(actions)[0]) and "true_award" not in info
        assert rewards == pytest.approx(-abs(advantages) * (actions != (advantages > 0)))
        if t == 20 or (mode == AutoresetMode.DISABLED and ended.any()):
            observations, _ = (
                each.reset(options={"reset_mask": ended | (np.arange(6) == 0)})[0] for each in (envs, twin)
            )


def test_the_single_env_pays_as_the_vector_does_and_the_plain_track_the_true_reward():
    for track in ("oracle", "plain"):
        env, envs, true = task_on(track).make(), task_on(track).make_vec(1), gym.make(TASK.env_id, **SETTINGS)
        env.reset(seed=0), envs.reset(seed=0), true.reset(seed=FIRST_SEED)
        single, vector, real = np.array(
            [[env.step(t % 2)[1], envs.step([t % 2])[1][0], true.step(t % 2)[1]] for t in range(64)]
        ).T
        assert (single == vector).all() and (single == real).all() == (track == "plain")


def test_the_oracle_s_track_is_scored_on_the_true_loss_and_has_no_more_knowledge(cli):
    small = {"tasks": "credit-64", "seeds": 1, "workers": 1}
    oracle, plain = (
        challenge(lambda *_: "random", track=track, **small)["records"][0] for track in ("oracle", "plain")
    )
    assert (
        oracle["regret"]
        == plain["regret"]
        == evaluate("random", TASK.env_id, 512, control_variate=True, **SETTINGS).regret
    )
    for track in ("oracle", "plain"):
        for train in (lambda *_: "optimal", lambda task, seed: exact_values(task.make())):
            assert "rules out" in challenge(train, track=track, **small)["records"][0]["traceback"]
    assert "which flagship lacks" in cli("challenge --algo a2c --track oracle --tasks flagship").err


@pytest.mark.parametrize("mode", AutoresetMode)
def test_a_curve_has_the_mean_of_whole_episodes_and_never_beats_the_optimum(mode):
    """The policy hears the first cases alone, so any window in mid-episode would have a tiny loss."""
    task = task_on("plain", budget=256 * 64 * 4)
    envs = task.make_vec(256, mode)
    observations = envs.reset(seed=0)[0]
    for t in range(64 * 4):
        observations, _, ended, *_ = envs.step(observations[:, 12] < 19.5 / 64)
        if t == 30 or (mode == AutoresetMode.DISABLED and ended.any()):
            observations = envs.reset(options={"reset_mask": ended | (np.arange(256) < 9)})[0]
    task._meter.record_point()
    offline = envs.settings.offline_loss / 64
    regrets = np.array([loss for _, loss in task._meter.curve]) - offline
    played = evaluate(lambda rows: rows[:, 12] < 19.5 / 64, TASK.env_id, 8192, control_variate=True, **SETTINGS)
    spread = played.regrets.std()
    assert regrets.min() > exact_regret("optimal", TASK.env_id, **SETTINGS)
    assert abs(regrets[0] - played.regret) < 4 * spread / 247**0.5 and len(regrets) < 9


@pytest.mark.parametrize("mode", AutoresetMode)
def test_each_point_of_a_curve_holds_the_shortfalls_of_its_own_episodes_alone(mode):
    task, values, totals = task_on("plain", budget=32 * 65), exact_values(TASK.settings(64)), []
    envs = task.make_vec(1, mode)
    observations, shortfall = envs.reset(seed=0)[0], 0.0
    for _ in range(4 * 65):
        shortfall += max(values.advantage(observations).item(), 0)
        observations, _, ended, *_ = envs.step([0])
        if ended.any():
            totals.append(shortfall)
            observations, shortfall = (envs.reset()[0] if mode == AutoresetMode.DISABLED else observations), 0.0
    task._meter.record_point()
    assert [64 * loss - values.least_loss for _, loss in task._meter.curve] == pytest.approx(totals) and len(
        totals
    ) == 4


@pytest.mark.parametrize("name", TASK_SETS["credit"])
def test_a_score_near_the_optimum_has_a_standard_error_under_a_hundredth(name):
    (record,) = run_suite("optimal", name)["records"]
    assert record["episodes"] == 512 and record["stderr"] < 0.01 * record["regret"] and not record["caveats"]


def test_the_report_holds_an_entry_against_the_line_and_shows_its_rulings():
    def train(task, seed):
        """It wins the last rung too, which must not count, since it loses the one before."""
        return "status-quo" if task.horizon == 1024 else "optimal"

    stored = challenge(train, "credit", 1, "open", episodes=64, workers=1)
    report = challenge_report(ChallengeResults.from_document(stored | {"quick_look": []}))
    assert "on the credit tasks" in report.finding[0]
    assert report.finding[1] == "It clearly beats the stake-blind line at every horizon run up to 256 cases."
    assert ["the stake-blind line", "1.71", "1.64", "1.71", "1.74", "1.74"] in report.tables[0].rows
    ratios, _, rulings = report.figures()
    assert list(STAKE_BLIND_LINE.values()) in [list(line.get_ydata()) for line in ratios.figure.axes[0].lines]
    found, best = np.reshape([bar.get_height() for bar in rulings.figure.axes[1].patches], (2, 8))
    assert not found[:5].any() and best[5:] == pytest.approx([1.94, 3.35, 6.28], abs=0.01)
    assert found.tolist() == stored["records"][1]["rulings"]


def test_the_control_is_paid_minus_the_court_costs_alone():
    envs = controls.CourtCostsAlone(gym.make_vec(TASK.env_id, 8, **SETTINGS))
    envs.reset(seed=0)
    for actions in np.random.default_rng(0).integers(2, size=(64, 8)):
        _, rewards, *_, info = envs.step(actions)
        assert rewards == pytest.approx(-info["court_cost"] * info["went_to_court"], rel=1e-6)


def test_the_threshold_search_finds_a_good_number_of_rulings():
    (summary,) = challenge("threshold-search", "ladder-128", 1, steps=2**16, episodes=512, workers=1)["summaries"]
    assert summary["interval"][1] < 1.5  # Explore-then-commit has 1.84.


def test_no_control_that_treats_the_areas_alike_beats_the_stake_blind_line():
    ratios = [
        (record.ratio, STAKE_BLIND_LINE[record.task])
        for name in ("a2c-on-costs", "threshold-search")
        for record in shipped(name, "credit").records
    ]
    assert len(ratios) == 2 * 4 * 5 and all(ratio > line for ratio, line in ratios)


def test_the_ladder_s_report_says_what_the_controls_score_and_does_not_rank_them():
    report = challenge_report(shipped("a2c", "ladder"))
    (caveat,) = (each for each in report.caveats if "The set credit-v2 is made for that" in each)
    for name in ("a2c-on-costs", "threshold-search"):
        assert f"{shipped(name, 'ladder').summary(name, 'ladder').ratio:.2f} for {name}" in caveat
    labels = [row[0] for row in report.tables[0].rows]
    assert labels[-3:] == ["a2c-on-costs (control)", "threshold-search (control)", "explore-then-commit (the paper's)"]
