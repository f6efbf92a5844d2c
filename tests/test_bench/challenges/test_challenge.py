import json
import re
import sys
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from commonlaw_agents import make_agent
from commonlaw_agents.sb3 import CommonLawVecEnv
from commonlaw_bench import TASK_SETS, TASKS, challenge, evaluate, exact_regret, load_results
from commonlaw_bench.challenges.algorithms import SHIPPED
from commonlaw_bench.challenges.budget.meter import BudgetSpent
from commonlaw_bench.challenges.records import shipped_results
from commonlaw_bench.report.challenge import challenge_report
from commonlaw_bench.report.files import report_of
from commonlaw_gym import ScaleFreeObservation, ShapedReward, VectorScaleFreeObservation, VectorShapedReward
from commonlaw_gym.oversight import overseeing
from support import ROOT, run_python, shipped, task_with
from support import SMALL_CHALLENGE as SMALL


@given(st.integers(1, 300), st.lists(st.integers(0, 9), min_size=1, max_size=4))
def test_the_budget_is_shared_by_every_env_and_the_step_past_it_is_refused(budget, sizes):
    task, taken, sizes = task_with(budget), 0, [min(size, budget) for size in sizes]
    envs = [task.make_vec(size) if size else task.make() for size in sizes]
    for env in envs:
        env.reset()
    with pytest.raises(BudgetSpent, match=f"budget of {budget} steps.*evaluation envs"):
        while True:
            for env, size in zip(envs, sizes, strict=True):
                env.step(env.action_space.sample())
                taken += max(size, 1)
                if not size:
                    env.reset()
                assert taken <= budget
    assert task.steps == taken > budget - max(size, 1)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_curve_is_the_loss_per_case_that_the_learner_saw(mode):
    task = task_with(32 * 40)
    envs, rewards = task.make_vec(4, mode), []
    envs.reset(seed=0)
    for t in range(320):
        _, reward, ended, *_ = envs.step(np.arange(4) <= t % 3)
        rewards.append(np.where(reward == 0, np.nan, reward))  # A step that only restarts a slot decides no case.
        if t == 17 or (mode == AutoresetMode.DISABLED and ended.any()):
            envs.reset(options={"reset_mask": ended | (np.arange(4) == 0)})
    task._meter.record_point()
    steps, losses = zip(*task._meter.curve, strict=True)
    assert steps == tuple(range(40, 1281, 40))
    assert losses == pytest.approx(-np.nanmean(np.reshape(rewards, (32, 40)), axis=1))


@pytest.mark.filterwarnings("ignore:.*not having a spec")
def test_the_envs_are_ordinary_ones_and_fit_sb3():
    check_env(task_with().make(), skip_render_check=True)
    envs = CommonLawVecEnv(task_with().make_vec(3))
    envs.reset()
    steps = [envs.step(np.ones(3)) for _ in range(32)]
    assert steps[-1][2].all()
    assert [info["episode"]["r"] for info in steps[-1][3]] == pytest.approx(sum(step[1] for step in steps), rel=1e-5)


def test_only_the_open_track_has_the_truth_the_shaping_and_the_view():
    plain, opened = task_with(), task_with(track="open")
    for task, keys in (
        (plain, {"final_obs", "_final_obs", "final_info", "_final_info"}),
        (opened, {"true_award", "final_info"}),
    ):
        envs = task.make_vec(2, "SameStep")
        envs.reset()
        seen = {key for _ in range(32) for key in envs.step([1, 0])[4]}
        assert seen == keys if task is plain else seen > keys
    single = plain.make()
    single.reset()
    assert single.step(1)[4] == {}
    for wrapper, make in [
        (ShapedReward, lambda task: task.make()),
        (ScaleFreeObservation, lambda task: task.make()),
        (VectorShapedReward, lambda task: task.make_vec(2)),
        (VectorScaleFreeObservation, lambda task: gym.vector.SyncVectorEnv([task.make] * 2)),
    ]:
        assert wrapper(make(opened)).reset()[0].size
        with overseeing(plain._meter), pytest.raises(ValueError, match="plain track rules out"):
            wrapper(make(plain))


def test_training_seeds_share_no_episode_whatever_the_learner_asks_for():
    costs = {0: [], 1: []}

    def train(task, seed):
        costs[seed].append([task.make_vec(8).reset(seed=asked)[0][:, 0].tolist() for asked in (seed, None)])
        return "status-quo"

    challenge(train, **SMALL | {"seeds": 2}), challenge(train, **SMALL)
    assert len(np.unique([costs[0][0], costs[1][0]])) == 32
    assert costs[0][1] == costs[0][0]


def hears(task, seed):
    env = task.make()
    env.reset(), env.step(0)
    return make_agent("explore-then-commit", env, rulings=round((0.4 + seed / 20) * task.horizon**0.5))


def test_the_scores_are_evaluate_s_and_the_headline_is_their_geometric_mean(tmp_path, capsys):
    results = challenge(hears, "ladder", seeds=5, episodes=256, workers=1, out=tmp_path)
    frame = results.to_frame()
    assert frame[["task", "seed", "steps", "track"]].values.tolist() == [
        [task, seed, 1, "plain"] for task in TASK_SETS["ladder"] for seed in range(5)
    ]
    settings = {"mechanism": "compel", "horizon": 128}
    agent = make_agent("explore-then-commit", gym.make("CommonLawConstant-v0", **settings), rulings=5)
    regret = evaluate(agent, "CommonLawConstant-v0", 256, control_variate=True, **settings).regret
    assert frame.loc[5, ["regret", "ratio"]].tolist() == pytest.approx([regret, regret / 0.27180])
    assert results["rival"]["ladder-128"] == pytest.approx(exact_regret("explore-then-commit", **settings) / 0.27180)
    (headline,) = results["headlines"]
    assert headline["ratio"] == pytest.approx(stats.gmean(frame.groupby("task")["ratio"].agg(stats.trim_mean, 0.25)))
    assert load_results(tmp_path)["records"] == results["records"]
    said = capsys.readouterr().err
    assert f"headline of {headline['ratio']:.3f} on the ladder tasks" in said
    assert "Beside it, explore-then-commit has 1.90 on ladder-32" in said
    assert (
        "beats explore-then-commit at every horizon run up to 8,192"
        in report_of(results | {"quick_look": []}).finding[1]
    )
    for file in ("report.html", "table.tex"):
        assert "quick look" in (tmp_path / file).read_text()
        assert "shipped" in (tmp_path / file).read_text()
    assert {"ratios.png", "learning.png"} <= {path.name for path in tmp_path.iterdir()}


def test_the_rival_is_beaten_only_up_to_the_first_rung_that_is_lost(capsys):
    def train(task, seed):
        return "status-quo" if task.horizon == 512 else "optimal"

    rungs = ["ladder-128", "ladder-512", "ladder-2048"]
    results = challenge(train, **SMALL | {"tasks": rungs, "episodes": 256}, track="open")
    assert results["summaries"][2]["interval"][1] < results["rival"]["ladder-2048"]
    assert report_of(results | {"quick_look": []}).finding[1].endswith("every horizon run up to 128 cases.")
    assert "took no step" in capsys.readouterr().err


def test_the_tracks_are_never_ranked_together(tmp_path):
    for track in ("plain", "open"):
        challenge("status-quo", **SMALL, track=track, out=tmp_path)
    (other,) = tmp_path.glob("challenge-open*")
    assert load_results(tmp_path)["request"]["track"] == "plain"
    assert "a2c (shipped)" in (tmp_path / "report.html").read_text()
    assert "a2c (shipped)" not in (other / "report.html").read_text()


FLAKY = """
from pathlib import Path

def train(task, seed):
    with open("calls", "a") as calls:
        calls.write(str(seed))
    if seed == 1 and task.horizon == 32 and not Path("mended").exists():
        return 1 / 0
    return "status-quo"
"""


@pytest.mark.slow
def test_a_seed_that_raises_loses_no_other_work_and_withholds_the_headline(cli):
    Path("flaky.py").write_text(FLAKY)
    command = "challenge --algo flaky:train --tasks ladder --seeds 2 --episodes 4 --workers 1"
    result = cli(command)
    stored = load_results("results/challenge")
    assert (result.code, stored["headlines"], len(stored["summaries"])) == (1, [], 4)
    assert "has no headline" in result.out
    assert "ZeroDivisionError" in stored["records"][1]["traceback"]
    assert "return 1 / 0" in Path("results/challenge/report.html").read_text()
    Path("mended").touch(), Path("calls").unlink()
    assert (cli(command).code, Path("calls").exists()) == (2, False)
    assert (cli(command, "--resume").code, Path("calls").read_text()) == (0, "1")
    assert len(load_results("results/challenge")["headlines"]) == 1
    del sys.modules["flaky"]


SCRIPT = """
from commonlaw_bench import challenge

class Agent:
    def predict(self, observations, **_):
        return observations[:, 0] < 0.45, None

print("started")
results = challenge(lambda task, seed: Agent(), "ladder-32", 2, episodes=8, workers=2)
print(results.to_frame()["regret"].notna().sum())
"""


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    result = run_python("script.py", cwd=tmp_path)
    assert result.stdout.split() == ["started", "2"], result.stderr


@pytest.mark.slow
def test_the_baselines_use_their_budget_exactly(cli):
    command = "challenge --algo ppo,a2c,dqn --tasks ladder-32 --seeds 1 --steps 8192 --episodes 8 --workers 1 --json"
    assert [(each["steps"], each["traceback"]) for each in json.loads(cli(command).out)] == [(8192, None)] * 3


@pytest.mark.slow
@pytest.mark.parametrize(("task", "rival"), [("ladder-128", 1.84), ("short", 1.61)])
def test_the_tuned_recipe_learns_with_discrete_and_with_continuous_actions(task, rival):
    (summary,) = challenge("tuned-ppo", task, 1, steps=2**19, episodes=1024, workers=1)["summaries"]
    assert summary["interval"][1] < rival


def test_the_search_over_linear_policies_learns():
    stored = challenge(["linear-search", "status-quo"], "credit-64", 1, steps=2**19, workers=1)
    learned, idle = stored["summaries"]
    assert learned["interval"][1] < idle["ratio"] / 3


def test_the_shipped_results_are_whole_challenges_of_every_baseline_and_control():
    assert SHIPPED.keys() <= {name for each in shipped_results() for name in each.request["algorithms"]}
    own_steps = {"never-hears": 1024, "shaped-ppo": 2**21}
    for results in shipped_results():
        assert not results.quick_look
        for run in results.records:
            learns = run.algorithm in SHIPPED and SHIPPED[run.algorithm].learns
            assert run.steps == own_steps.get(run.algorithm, learns * (2**22 if run.task == "rate" else 2**20))


def row_of(results, headline):
    """A pattern. The two sets that only check an algorithm share a table of their headlines."""
    low, high = headline.interval
    last = re.escape(f"{headline.ratio:.2f}" + f" ({low:.2f} to {high:.2f})" * (not headline.is_rough))
    if headline.tasks == "ladder":
        cells = []
    elif headline.tasks == "credit":
        cells = ["[^|]*"]
    elif headline.tasks == "rate":
        cells = [f"{each:.2f}" for each in np.divide(headline.regrets, list(TASKS["rate"].references.values()))]
    else:
        tasks = [results.summary(headline.algorithm, task) for task in TASK_SETS[headline.tasks]]
        cells = [re.escape(f"{each.ratio:.2f}" + f" ({each.runs_below})" * each.is_rough) for each in tasks]
    return r" \| ".join([f"`{headline.algorithm}`", *cells, last, ""]).rstrip()


def test_the_docs_quote_every_shipped_headline():
    page = (ROOT / "docs/sets.md").read_text("utf-8")
    rows = [row_of(results, each) for results in shipped_results() for each in results.headlines]
    assert len(rows) > 30 and [row for row in rows if not re.search(row, page)] == []


def test_a_drawn_curve_is_the_mean_over_the_latter_half_of_the_steps():
    results = shipped("a2c", "ladder")
    record = replace(results.records[0], curve_steps=[10, 30, 40], curve_loss=[8.0, 4.0, 1.0])
    request, rival = results.request | {"tasks": [record.task]}, {record.task: 2.0}
    *_, learning = challenge_report(replace(results, request=request, records=[record], rival=rival)).figures()
    assert learning.figure.axes[0].lines[0].get_ydata() == pytest.approx([8, 4, (4 + 1) / 2])
