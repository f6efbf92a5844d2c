import json
import shlex

import pytest

from commonlaw_agents import AGENT_NAMES
from commonlaw_bench import evaluate, load_results
from commonlaw_bench.suite.tasks import TASKS
from commonlaw_gym import Settings
from commonlaw_gym.tables import EXAMPLE
from support import IDS, ROOT, SMALL_BENCH, STORED, run_python


def test_list_shows_every_id_task_agent_and_setting(cli):
    lines = {line.split()[0]: line for line in cli("list").out.splitlines() if line.strip()}
    assert {*IDS, *TASKS, *AGENT_NAMES, *Settings.parse().describe()} <= lines.keys()
    assert "assigns credit" in lines["credit-v2"]
    assert lines["horizon"].split()[1] == "2000"


@pytest.mark.parametrize("command", ["", "bench", "train", "list"])
def test_h_shows_the_help(cli, command):
    assert cli(command, "-h") == cli(command, "--help")
    assert "Usage" in cli(command, "-h").out
    assert "bool" not in cli(command, "-h").out.lower()


@pytest.mark.slow
def test_the_example_runs_by_name_as_its_copy_does(cli):
    suggested = shlex.split(cli("example").out.splitlines()[-1])[2:]
    by_name, copy = (cli(SMALL_BENCH, "--agents planner --json", *flags) for flags in (["--cases example"], suggested))
    assert json.loads(by_name.out) == json.loads(copy.out)
    assert "synthetic" in by_name.err
    assert "warning" not in by_name.err.lower()


def test_the_example_is_what_its_script_makes():
    assert run_python(ROOT / "benchmarks/synthetic_claims.py", check=True).stdout == EXAMPLE.read_text()


@pytest.mark.parametrize("folder", ["v1/bench", "v1/reproduce", "v2/suite", "v3/bench", "v3/statics"])
def test_stored_results_are_a_dict_that_converts_and_prints(folder):
    results = load_results(STORED / folder)
    assert results == json.loads((STORED / folder / "results.json").read_text())
    assert len(results.to_frame()) == len(results["records"])
    assert len(repr(results).splitlines()) < 40
    assert results._repr_html_().count("<tr>") == len(results["records"])


def test_an_evaluation_converts_to_a_row_for_each_episode():
    score = evaluate("subsidy-sampling", episodes=64, horizon=50, control_variate=True)
    frame = score.to_frame()
    assert len(frame) == 64
    assert frame.mean().to_dict() == pytest.approx({name: getattr(score, name) for name in frame})
