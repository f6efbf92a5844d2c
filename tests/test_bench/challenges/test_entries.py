"""Each entry gets its own score, ordinary ones work, and the report says what a score is worth."""

import json
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import QRDQN
from stable_baselines3 import A2C, DQN
from threadpoolctl import threadpool_info, threadpool_limits

from commonlaw_agents.sb3 import CommonLawVecEnv
from commonlaw_bench import TASKS, Task, Wrapped, challenge, compare, evaluate, load_results, run_suite
from commonlaw_bench.challenges.records import ChallengeResults, Summary
from commonlaw_bench.report.challenge import challenge_report
from commonlaw_bench.report.files import report_of
from commonlaw_gym import decode_observation
from support import SMALL_CHALLENGE as SMALL
from support import run_python

RUNG = {"env_id": "CommonLawConstant-v0", "episodes": 16, "horizon": 32, "mechanism": "compel", "control_variate": True}


def hearing(rulings):
    return lambda observations: np.expm1(observations[:, 3] * np.log1p(1e7)) < rulings - 0.5


def switched(task, seed, hear):
    return hearing(3 * hear)


def regret_of(rulings):
    return evaluate(hearing(rulings), **RUNG).regret


ABLATION = {"on": partial(switched, hear=True), "off": partial(switched, hear=False)}


def test_each_side_of_an_ablation_gets_its_own_score():
    assert [each["regret"] for each in challenge(ABLATION, **SMALL)["records"]] == [regret_of(3), regret_of(0)]


def test_two_entries_cannot_share_a_label(cli):
    for command in ("challenge --algo x=a2c,x=ppo", "suite --agents planner,status-quo:seed_of=planner"):
        result = cli(command)
        assert (result.code, "'x'" in result.err or "two agents are called 'planner'" in result.err) == (2, True)
    for score in (challenge, run_suite, compare):
        with pytest.raises(ValueError, match="are called '1'"):
            score({1: "status-quo", "1": "random"})


def stored_regrets(folder):
    files = sorted(folder.rglob("results.json"), key=lambda file: len(str(file)))
    return [load_results(file)["records"][0]["regret"] for file in files]


def test_the_suite_keeps_the_scores_of_other_code_under_the_same_label(tmp_path):
    for rulings in (3, 0, 1, 0):
        run_suite({"mine": hearing(rulings)}, "ladder-32", episodes=16, out=tmp_path)
    assert stored_regrets(tmp_path) == pytest.approx([regret_of(3), regret_of(0), regret_of(1)])


def test_a_wrapped_agent_is_scored_under_its_wrappers_by_every_score():
    def stacked(env):
        return gym.wrappers.FrameStackObservation(env, 2)

    agent = Wrapped(lambda observations: hearing(3)(observations[:, -1]), stacked)
    expected = pytest.approx(evaluate(hearing(3), **RUNG | {"control_variate": False}).regret)
    (record,) = challenge(lambda *_: agent, **SMALL)["records"]
    assert record["regret"] == expected and "plain mean" in record["caveats"][0]
    assert run_suite(agent, "ladder-32", episodes=16)["records"][0]["regret"] == expected
    assert compare(agent, **RUNG)["regret"][0] == expected
    assert evaluate(agent, **RUNG | {"control_variate": False}).regret == expected


class ShowsReward(gym.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return np.append(observation[:-1], np.float32(reward)), reward, *rest


def test_a_wrapper_that_shows_the_reward_is_refused():
    (record,) = challenge(lambda *_: Wrapped(hearing(3), ShowsReward), **SMALL)["records"]
    assert "wrappers get NaN for the reward" in record["traceback"]


@pytest.mark.parametrize("algorithm", [DQN, QRDQN])
def test_a_value_based_model_is_scored_greedily(algorithm):
    models = []

    def train(task, seed):
        models.append(algorithm("MlpPolicy", task.make(), exploration_final_eps=0.5, buffer_size=99, seed=0).learn(40))
        return models[0]

    (record,) = challenge(train, **SMALL)["records"]
    greedy = evaluate(lambda rows: models[0].predict(rows, deterministic=True)[0], **RUNG).regret
    assert record["regret"] == greedy == evaluate(models[0], **RUNG).regret
    assert run_suite(models[0], "ladder-32", episodes=16)["records"][0]["regret"] == pytest.approx(greedy)


def test_an_entry_may_keep_its_models_and_save_a_schedule_that_mentions_the_task(tmp_path):
    models = []

    def train(task, seed):
        model = A2C("MlpPolicy", CommonLawVecEnv(task.make_vec(2)), lambda left: left / task.budget, seed=seed)
        models.append(model.learn(20))
        model.save(tmp_path / "model")
        return A2C.load(tmp_path / "model")

    first, second = (challenge(train, **SMALL) for _ in range(2))
    assert first["records"][0]["regret"] == second["records"][0]["regret"] is not None
    assert first["versions"]["stable-baselines3"] == sys.modules["stable_baselines3"].__version__


UNTIDY = """
import os

def train(task, seed):
    import torch
    print("hello"), os.system("echo hello")
    os.makedirs("logs", exist_ok=True), os.chdir("logs")
    limit = torch.rand(1).item()
    return lambda observations: observations[:, 0] < limit
"""


@pytest.mark.slow
def test_an_entry_may_print_change_the_folder_and_import_torch_late(tmp_path):
    (tmp_path / "untidy.py").write_text(UNTIDY)
    command = "-m commonlaw_bench challenge --algo a=untidy:train,b=untidy:train --tasks ladder-32 --seeds 1 --json"
    regrets = set()
    for workers in (1, 2):
        result = run_python(*command.split(), "--episodes", 8, "--workers", workers, "--out", workers, cwd=tmp_path)
        regrets |= {each["regret"] for each in json.loads(result.stdout)}
        assert result.stderr.count("hello") == 4
        assert "torch" in load_results(tmp_path / str(workers))["versions"]
    assert len(regrets) == 1
    assert not list((tmp_path / "logs").iterdir())


def test_an_agent_s_module_may_print_and_change_the_folder(cli, tmp_path):
    Path("logs").mkdir()
    Path("moving.py").write_text("import os\nprint('hi'), os.chdir('logs')\ndef act(obs): return 0 * obs[:, :2]")
    result = cli("bench --agents moving:act --horizons 9 --episodes 4 --workers 1 --json")
    assert json.loads(result.out) == load_results(tmp_path / "results/bench")["records"]


OWN = Task(
    "dear", "dear courts", "CommonLawConstant-v0", "best known", {32: 0.5}, {"mechanism": "compel", "cost_scale": 3}
)


@pytest.mark.parametrize("score", [partial(challenge, seeds=1, workers=1), run_suite])
def test_a_task_of_your_own_is_scored_and_marked(score, tmp_path):
    entry = hearing(3) if score is run_suite else ABLATION["on"]
    score(entry, tasks=[OWN, "ladder-32"], episodes=16, out=tmp_path)
    ours, own = (stored := load_results(tmp_path))["records"]
    assert own["ratio"] == pytest.approx(evaluate(hearing(3), **RUNG, cost_scale=3).regret / 0.5)
    assert ["not one of commonlaw-gym's" in str(each["caveats"]) for each in (ours, own)] == [False, True]
    assert any("dear is not one of" in caveat for caveat in report_of(stored).caveats)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"name": "flagship"}, "a name that no other task or set has"),
        ({"name": "ladder"}, "a name that no other task or set has"),
        ({"references": {32: 0}}, "each reference of dear must be a number"),
        ({"references": 0.5}, "must be a dict such as"),
        ({"reference_kind": "mine"}, "must be one of"),
        ({"changes": {"horizon": 9}}, "without horizon"),
        ({"changes": {"noise": 9}}, "unknown setting 'noise'"),
        ({"worlds": [{}, {"noise": 9}]}, "unknown setting 'noise'"),
        ({"worlds": 4}, "must be a list of changes"),
        ({"episodes": 1}, "the episodes of dear must be"),
    ],
)
def test_a_task_that_makes_no_sense_is_refused(changes, said):
    with pytest.raises(ValueError, match=said):
        run_suite("status-quo", replace(OWN, **changes))


@pytest.mark.parametrize("changes", [{"steps": 2**21}, {"steps": 2**19}, {"episodes": 4096}, {"seeds": 4}, {}])
def test_only_the_challenge_s_own_sizes_can_be_cited(changes):
    results = challenge(ABLATION["on"], "ladder-32", workers=1, **changes)
    assert bool(results["quick_look"]) == results["records"][0]["quick_look"] == bool(changes)


@pytest.mark.parametrize(("interval", "said"), [([1.1, 1.8], "It clearly beats"), ([1.1, 2.0], "does not clearly")])
def test_a_rival_is_clearly_beaten_only_by_the_whole_interval(interval, said):
    results = ChallengeResults.from_document(challenge({"mine": ABLATION["on"]}, **SMALL))
    assert results.rival == {"ladder-32": pytest.approx(1.9, abs=0.01)}
    summaries = [Summary("mine", "ladder-32", 1.5, interval, False, None)]
    report = challenge_report(replace(results, summaries=summaries, quick_look=[]))
    assert said in report.finding[-1]


def test_a_score_below_the_optimum_is_doubted(monkeypatch):
    monkeypatch.setitem(TASKS, "ladder-32", replace(TASKS["ladder-32"], references={32: 5.0}))
    for results in (challenge(ABLATION["on"], **SMALL), run_suite(hearing(3), "ladder-32", episodes=16)):
        assert any("lies below the informed optimum of 5" in caveat for caveat in report_of(results).caveats)


@pytest.mark.parametrize("worst", [3, 20])
def test_a_seed_that_lies_far_from_the_rest_is_named_beside_the_finding(worst):
    seeds = [hearing(rulings) for rulings in (3, 3, 3, 3, worst)]
    said = [
        *report_of(challenge(lambda task, seed: seeds[seed], **SMALL | {"seeds": 5})).caveats,
        *report_of(run_suite({"mine": seeds}, "ladder-32", episodes=16)).caveats,
        *compare({"mine": seeds}, **RUNG)["caveats"][0],
    ]
    expected = f"one seed lies far from the rest, with {regret_of(worst) / regret_of(3):.2g} times"
    assert sum(expected in each for each in said) == sum("far from" in each for each in said) == 3 * (worst > 3)


def test_an_error_of_several_lines_is_quoted_from_its_start():
    def train(task, seed):
        raise ValueError("the space\n  [0. 0.\n   0. 1.] is wrong")

    report = challenge_report(ChallengeResults.from_document(challenge(train, **SMALL)))
    assert any(each.endswith("seed 0: ValueError: the space [0. 0. 0. 1.] is wrong") for each in report.caveats)


def good_rule(rows, column, name):
    """On credit it hears the first few cases of the three areas with high stakes."""
    if name.startswith("ladder"):
        return rows[:, column.index("elapsed")] < 0.12
    seen = decode_observation(rows, TASKS[name].settings(TASKS[name].horizon))
    return (seen.area >= 5) & (seen.precedents_by_area[np.arange(len(rows)), seen.area] < 3)


@pytest.mark.parametrize("name", ["ladder-32", "credit-64"])
@pytest.mark.parametrize("single", [False, True])
def test_the_last_loss_of_training_stands_beside_the_scored_one(name, single):
    """No list of wrappers could know this one: the entry overrides its agent in training."""

    def train(task, seed, keeps_its_rule):
        envs = gym.vector.SyncVectorEnv([task.make] * 2) if single else task.make_vec(16)
        column = envs.unwrapped.call("observation_names")[0] if single else envs.observation_names
        rule = partial(good_rule, column=column, name=name)
        observations, _ = envs.reset(seed=0)
        for _ in range(task.horizon * (60 if single else 20)):
            observations, *_ = envs.step(rule(observations))
        return rule if keeps_its_rule else lambda rows: np.ones(len(rows), int)

    entries = {str(each): partial(train, keeps_its_rule=each) for each in (True, False)}
    stored = challenge(entries, **SMALL | {"tasks": name, "episodes": 256})
    kept, lost = stored["records"]
    assert kept["training_loss"] == lost["training_loss"] == pytest.approx(kept["loss"], rel=0.3)
    assert lost["loss"] > 2 * lost["training_loss"]
    assert {"scored loss", "last loss in training"} <= set(report_of(stored).tables[-1].header)
    assert "in training" not in str(report_of(stored).caveats)


def test_the_last_loss_of_training_is_that_of_its_last_whole_episodes():
    losses = []

    def train(task, seed):
        envs = task.make_vec(4, "SameStep")
        envs.reset(seed=0)
        losses.extend(-envs.step(np.full(4, t < 32))[1] for t in range(2 * 32 + 5))
        return "status-quo"

    (record,) = challenge(train, **SMALL)["records"]
    assert record["training_loss"] == pytest.approx(np.mean(losses[32:64]))


def test_a_vector_that_is_given_to_sb3_as_it_is_gets_the_remedy():
    stored = challenge(lambda task, seed: A2C("MlpPolicy", task.make_vec(16)), **SMALL)
    assert any("CommonLawVecEnv(task.make_vec(n))" in each for each in report_of(stored).caveats)


def test_two_entries_get_their_paired_difference():
    stored = challenge(ABLATION, **SMALL)
    gap = evaluate(hearing(0), **RUNG).minus(evaluate(hearing(3), **RUNG))
    expected = np.divide([gap.value, gap.low, gap.high], TASKS["ladder-32"].references[32])
    (found,) = stored["differences"]
    assert [found["difference"], *found["interval"]] == pytest.approx(expected)
    said = "the ratio of off less that of on is {:.3f} (paired, 95% interval {:.3f} to {:.3f})".format(*expected)
    assert said in report_of(stored).finding[-1]


class KnowsTheLaw:
    """With it, a court beats every offline learner."""

    def update(self, x, ruling):
        pass

    def predict(self, x):
        return 1.0, 0.0


class OneAward:
    n_features = 0

    def reset(self, rng):
        pass

    def draw(self, rng, t):
        return np.zeros(0)

    def true_award(self, x):
        return 1.0


def test_a_regret_below_zero_has_a_ratio_and_no_advice_to_play_more():
    own = replace(OWN, env_id="CommonLaw-v0", changes={"cases": OneAward(), "learner": KnowsTheLaw()}, episodes=4)
    for stored in (challenge("status-quo", own, workers=1), run_suite("status-quo", own)):
        report = report_of(stored)
        assert stored["records"][0]["ratio"] == pytest.approx(-1 / 32 / 0.5)
        assert "-0.06" in str(report.finding) and "its regret is not above 0" in str(report.caveats)


def test_work_survives_a_disk_that_fills_while_the_report_is_drawn(tmp_path, monkeypatch):
    def full(folder, *_):
        raise OSError(28, "No space left on device")

    calls = tmp_path / "calls"
    entry = {"mine": partial(noting, str(calls))}
    with monkeypatch.context() as patch, pytest.raises(OSError):
        patch.setattr("commonlaw_bench.report.files.write_report", full)
        challenge(entry, **SMALL, out=tmp_path)
    challenge(entry, **SMALL, out=tmp_path, resume=True)
    assert calls.read_text() == "x" and (tmp_path / "report.html").exists()


def noting(path, task, seed):
    with open(path, "a") as calls:
        calls.write("x")
    return "status-quo"


def test_a_job_in_this_process_leaves_pytorch_s_threads_as_they_were():
    before, seen = torch.get_num_threads(), []
    torch.set_num_threads(2)
    try:
        challenge(lambda *_: seen.append(torch.get_num_threads()) or "random", **SMALL)
        assert (seen, torch.get_num_threads()) == ([1], 2)
    finally:
        torch.set_num_threads(before)


def test_an_evaluation_holds_blas_to_one_thread_and_then_lets_go():
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    seen = []
    with threadpool_limits(2, "blas"):
        evaluate(lambda rows: seen.append(threads()) or np.zeros((len(rows), 2)), episodes=2, horizon=1)
        assert (seen, threads()) == ([{1}], {2})
