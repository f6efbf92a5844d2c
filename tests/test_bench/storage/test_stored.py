"""Files that released versions wrote must open for good. Add to ``tests/stored``; never rewrite what is there."""

import json
import pickle
import shlex
import shutil
import sys
import tomllib
from pathlib import Path

import pytest

from commonlaw_bench import load_results, run_suite
from commonlaw_bench.report.files import report_of, write_report
from commonlaw_bench.storage.outputs import Outputs
from commonlaw_bench.storage.upgrades import with_current_regrets
from commonlaw_bench.training.folder import RunFolder
from commonlaw_gym import Settings
from support import STORED

needs_the_python_of_1_0_0 = pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="Python 3.11 pickled the code")


def records_by_agent(path):
    return {each["agent"]: each for each in load_results(path)["records"]}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("v1/bench", "1.205"),
        ("v1/reproduce", "3 of 3 checks pass"),
        ("v2/bench", "cross-validated"),
        ("v2/reproduce", "5 of 5 checks"),
        ("v2/suite", "0.3068"),
        ("v3/bench", "A model that you trained"),
        ("v3/statics", "Regret by cost_scale"),
        ("v4/bench", "worst-served"),
        ("v4/statics", "subsidy_budget"),
        ("v4/suite", "a headline of 1.794 on the ladder"),
        ("v4/challenge", "every seed"),
        ("0.3.0/bench", "CommonLawChanging-v0"),
        ("0.3.0/suite", "a headline of 2.786 on the frontier"),
        ("0.3.0/challenge", "loss is NaN"),
        ("0.4.0/bench", "of the median positive award"),
        ("0.4.0/statics", "the steady planner"),
        ("0.4.0/suite", "credit-64"),
        ("0.4.0/challenge", "declared, not counted"),
        ("0.5.0/challenge", "(rough)"),
        ("0.5.0/suite", "credit-v2-128"),
        ("0.6.0/bench", "20 to 60"),
        ("0.6.0/statics", "What legal aid buys"),
        ("0.6.0/suite", "2,000 to 20,000"),
        ("0.6.0/challenge", "the ratio of status-quo less that of random-subsidy"),
        ("0.4.0/bench", "deterrence on the log scale was wrong"),
        ("1.0.0/bench", "bounds and optima apply only if"),
        ("1.0.0/statics", "What legal aid buys"),
        ("1.0.0/suite", "What each run does"),
        ("1.0.0/challenge", "Is it still learning?"),
        ("v2/suite", "a quick look"),
    ],
)
def test_the_results_of_every_version_open_and_can_be_drawn(name, text, tmp_path):
    assert text in write_report(Outputs(tmp_path, None), report_of(load_results(STORED / name))).read_text()


def test_a_version_1_run_resumes_and_keeps_its_score(cli):
    shutil.copytree(STORED / "v1/run", "run")
    assert cli(*shlex.split(RunFolder(Path("run")).read()["commands"][-1])[1:]).code == 0
    assert [point["steps"] for point in RunFolder(Path("run")).curve(1)["points"]] == [2048, 4096]
    assert (
        RunFolder(Path("run")).stored_plan()["hyperparams"] == RunFolder(STORED / "v1/run").stored_plan()["hyperparams"]
    )
    cli("bench --set horizon=40 --agents run --episodes 8 --workers 1 --out out")
    old, new = records_by_agent(STORED / "v1/bench"), records_by_agent("out")
    assert new["run (deterministic)"]["seed_regrets"][0] == pytest.approx(old["run (deterministic)"]["regret"])


def test_a_version_1_run_on_a_table_resumes(cli):
    shutil.copytree(STORED / "v1/table-run", ".", dirs_exist_ok=True)
    run = RunFolder(Path("run")).read()
    run["plan"]["settings"]["noise_std"] *= 1 + 1e-15  # As on another number of cores.
    Path("run/run.json").write_text(json.dumps(run))
    command = shlex.split(run["commands"][-1])[1:]
    for change in ("cases.cap=0.9", "cases.order=file"):
        assert "other settings" in cli(*command, "--set", change).err
    assert cli(*command).code == 0
    assert [point["steps"] for point in RunFolder(Path("run")).curve(0)["points"]] == [2048, 4096]


@pytest.mark.parametrize("file", ["v1/hyperparams.toml", "v3/hyperparams.toml"])
def test_stored_hyperparameters_train(cli, file):
    assert cli("train --set horizon=40 --workers 1 --out run --hyperparams", STORED / file).code == 0
    stored = tomllib.loads((STORED / file).read_text())["CommonLaw-v0"]
    assert RunFolder(Path("run")).read()["plan"]["hyperparams"] == stored


def test_a_version_1_curve_is_moved_to_today_s_offline_loss():
    """Version 1 subtracted σ²(n + 1) = 300 here, where awarding α/2 loses 93.75."""
    settings = Settings.parse(noise_std=10, horizon=200)
    (point,) = with_current_regrets([{"sampled": -1.0, "deterministic": 0.0}], settings)
    assert (point["sampled"], point["deterministic"]) == pytest.approx((0.03125, 1.03125))
    assert with_current_regrets([point], settings) == [point]


def test_a_version_2_run_resumes_and_keeps_its_score(cli):
    shutil.copytree(STORED / "v2/run", "run"), shutil.copy(STORED / "v1/table-run/cases.csv", ".")
    assert cli(*shlex.split(RunFolder(Path("run")).read()["commands"][-1])[1:]).code == 0
    assert [point["steps"] for point in RunFolder(Path("run")).curve(1)["points"]] == [2048, 4096]
    cli(
        "bench --cases cases.csv --award award --cost fees --set horizon=40",
        "--agents run --episodes 8 --workers 1 --out out",
    )
    old, new = records_by_agent(STORED / "v2/bench"), records_by_agent("out")
    assert new["run (deterministic)"]["seed_regrets"][0] == pytest.approx(old["run (deterministic)"]["regret"])


def test_a_version_3_run_on_a_mixture_resumes_and_it_and_its_export_keep_their_score(cli):
    shutil.copytree(STORED / "v3/run", "run"), shutil.copy(STORED / "v3/policy.npz", ".")
    assert cli(*shlex.split(RunFolder(Path("run")).read()["commands"][-1])[1:]).code == 0
    assert [point["steps"] for point in RunFolder(Path("run")).curve(1)["points"]] == [2048, 4096]
    cli("bench --set horizon=40 --agents run,ppo:weights=policy.npz --episodes 8 --workers 1 --out out")
    old, new = records_by_agent(STORED / "v3/bench"), records_by_agent("out")
    assert new["run (deterministic)"]["seed_regrets"][0] == pytest.approx(old["run (deterministic)"]["regret"])
    assert new["ppo:weights=policy.npz (deterministic)"]["regret"] == pytest.approx(
        old["run (deterministic)"]["regret"]
    )


def test_a_run_of_0_3_0_on_a_changing_law_resumes_and_keeps_its_score(cli):
    shutil.copytree(STORED / "0.3.0/run", "run")
    assert cli(*shlex.split(RunFolder(Path("run")).read()["commands"][-1])[1:]).code == 0
    assert [point["steps"] for point in RunFolder(Path("run")).curve(1)["points"]] == [2048, 4096]
    cli("bench --env CommonLawChanging-v0 --set horizon=40 --agents run --episodes 8 --workers 1 --out out")
    old, new = records_by_agent(STORED / "0.3.0/bench"), records_by_agent("out")
    assert new["run (deterministic)"]["seed_regrets"][0] == pytest.approx(old["run/seed-0 (deterministic)"]["regret"])


def test_work_on_the_old_log_scale_opens_with_a_warning_and_is_never_resumed_on_the_new(cli, tmp_path):
    assert "log scale of release 0.3.0" in report_of(load_results(STORED / "0.3.0/log-bench")).caveats[-1]
    write_report(Outputs(tmp_path, None), report_of(load_results(STORED / "0.3.0/log-bench")))
    shutil.copytree(STORED / "0.3.0/log-run", "log-run")
    resumed = cli(*shlex.split(RunFolder(Path("log-run")).read()["commands"][-1])[1:], "--seeds 2")
    assert resumed.code == 2 and "other settings" in resumed.err and not Path("log-run/seed-1").exists()
    flags = "--cases example --scale log --features age --set horizon=40 --episodes 8 --workers 1"
    assert "log-run (sampled)" in cli("bench --agents log-run", flags).out


@pytest.mark.parametrize(("name", "text"), [("whole-challenge", "stake-blind line"), ("whole-suite", "Episodes: 512.")])
def test_whole_scores_on_credit_of_0_4_0_open_and_are_no_quick_look(name, text, tmp_path):
    report = report_of(load_results(STORED / "0.4.0" / name))
    assert text in write_report(Outputs(tmp_path, None), report).read_text() and "quick look" not in report.title


def test_a_run_of_0_4_0_on_areas_of_law_resumes_and_keeps_its_score(cli):
    shutil.copytree(STORED / "0.4.0/run", "run")
    assert cli(*shlex.split(RunFolder(Path("run")).read()["commands"][-1])[1:], "--seeds 2").code == 0
    cli("bench --env CommonLawAreas-v0 --set horizon=40 --agents run --episodes 8 --workers 1 --out out")
    old, new = records_by_agent(STORED / "0.4.0/run-bench"), records_by_agent("out")
    assert new["run (deterministic)"]["seed_regrets"][0] == pytest.approx(old["run (deterministic)"]["regret"])


@needs_the_python_of_1_0_0
def test_the_objects_of_ours_that_a_kept_agent_of_1_0_0_may_hold_work_as_they_did():
    """The sample is pickled as an agent is. Each object comes with a function that uses it, and what that returned."""
    held = pickle.loads((STORED / "1.0.0/held-objects.pkl").read_bytes())
    assert held.keys() >= {"task", "VecEnv", "mixture", "loaded model", "JAX env", "table", "plug-ins"}
    for name, (thing, use, returned) in held.items():
        assert use(thing) == pytest.approx(returned, rel=1e-5, abs=1e-5), name


@needs_the_python_of_1_0_0
def test_a_kept_agent_of_1_0_0_that_holds_an_env_scores_as_it_did():
    folder = STORED / "1.0.0/holds-an-env"
    (record,) = load_results(folder)["records"]
    played = run_suite(folder / record["folder"], "ladder-32", episodes=16)
    assert played["records"][0]["regret"] == pytest.approx(record["regret"])


def test_kept_runs_of_1_0_0_give_their_results_again_and_their_agents_score_as_they_did(cli):
    folder = STORED / "1.0.0/challenge"
    stored = load_results(folder)
    assert load_results(folder, folder)["summaries"][0]["ratio"] == pytest.approx(stored["summaries"][0]["ratio"])
    cli("suite --tasks ladder-32 --episodes 16 --workers 1 --out out --agents", folder)
    played = {name.partition(",")[0]: each["regret"] for name, each in records_by_agent("out").items()}
    assert played == pytest.approx({each["algorithm"]: each["regret"] for each in stored["records"]})
