"""Follows each page as a reader would: in an empty folder, from top to bottom, with each example on its own."""

import json
import re
import shlex
import shutil
from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from commonlaw_bench import TASKS, evaluate, run_suite
from commonlaw_bench.challenges.records import shipped_results
from support import ROOT, SHARED, run_python

README = ROOT / "README.md"
TRAINING_PAGE = ROOT / "docs/training.md"
PAGES = [README, ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]

# Python runs as it is written. Commands are made smaller, by flags that follow the page's own.
TRAINING = "--steps 256 --param n_envs=32 --param batch_size=64 --param stagger=5 --workers 1"
SMALLER = {
    "bench": "--episodes 4 --workers 1",
    "suite": "--episodes 64 --workers 1",
    "train": TRAINING,
    "tune": f"{TRAINING} --trials 1",
    "watch": "--frames 2",
    "challenge": "--steps 8192 --seeds 1 --episodes 8 --workers 1",
    "explore": "--set horizon=10 --episodes 4 --workers 1",
}


def blocks(page):
    """Each block's language, its code, and the name that the sentence before it says to save it under."""
    pattern = r"(?:Save this as `([\w.]+)`:\s+)?```(python|sh)\n(.*?)```"
    return [(language, code, name) for name, language, code in re.findall(pattern, page.read_text("utf-8"), re.DOTALL)]


def smaller(line):
    line = re.sub(r"(?<=horizon)(s |=)[\d,]+", lambda found: re.sub(r"00\b", "", found[0]), line).replace(",long", "")
    line = line.replace("--tasks credit-v2", "--tasks credit-v2-128")
    line = re.sub(r"((?:half_life|budget)=\d+,\d+)[\d,]+", r"\1", line)  # The planner is slow to make for each value.
    _, name, *arguments = shlex.split(line, comments=True)
    extra = SMALLER.get(name, "")
    extra += " --horizons 30" * (name == "bench" and "horizon" not in line)
    extra += " --tasks short" * (name == "suite" and "--tasks" not in line)
    return [name, *map(Path, arguments), extra]  # The fixture does not split a path at spaces.


def run_commands(cli, code):
    for line in code.replace("\\\n", "").splitlines():
        if "ausautoBI8999.csv" in line:  # The page says that this table is not part of the project.
            if not SHARED.is_dir():
                continue
            shutil.copy(SHARED / "ausautoBI8999.csv", ".")
        if line.startswith("commonlaw "):
            result = cli(*smaller(line))
            assert result.code == 0, f"{line}\n{result.err}"


def follow(page, cli):
    """Return what the Python examples printed."""
    printed = ""
    for language, code, name in blocks(page):
        if language == "sh":
            run_commands(cli, code)
        elif "dask_jobqueue" not in code:  # That needs a SLURM cluster.
            Path(name or "example.py").write_text(code, "utf-8")
            result = run_python(name or "example.py")
            assert result.returncode == 0, f"{code}\n{result.stderr}"
            printed += result.stdout
    return printed


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page) and page != TRAINING_PAGE], ids=lambda page: page.name
)
def test_a_page_s_examples_run(page, cli):
    follow(page, cli)


@pytest.mark.slow
def test_the_training_page_s_examples_run_and_its_ppo_beats_explore_then_commit(cli):
    regret, stderr = map(float, re.search(r"regret=([\d.]+), stderr=([\d.]+)", follow(TRAINING_PAGE, cli)).groups())
    assert regret + 4 * stderr < evaluate("explore-then-commit", control_variate=True).regret
    logged = EventAccumulator("runs/PPO_1").Reload().Scalars("rollout/regret")
    assert logged[-1].value < logged[0].value


def test_the_readme_s_table_has_the_suite_s_scores():
    agents = {name: name for name in ("status-quo", "subsidy-sampling", "dynamic-compel", "explore-then-commit")}
    agents["control"] = lambda observations: np.tile([-1, 1.5 / 5], (len(observations), 1))
    agents["planner"] = "planner"
    ratios = [each["ratio"] for each in run_suite(agents, "flagship")["records"]]
    (learned,) = (each for each in shipped_results("plain") if each.summary("jax-ppo-searched", "flagship"))
    ratios.insert(4, learned.summary("jax-ppo-searched", "flagship").ratio)
    bound = TASKS["flagship"].references[2000]
    text = README.read_text("utf-8")
    rows = re.findall(r"\| ([\d.]+) \| ([\d.]+) \|\n", text)
    assert rows == [(f"{ratio * bound:.3f}", f"{ratio:.2f}") for ratio in (*ratios, 1)]
    assert f"it has {learned.summary('jax-ppo-searched', 'subsidy').ratio:.2f} times the bound" in text


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


@pytest.mark.slow
def test_the_tutorial_runs_and_draws(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(ROOT / "docs/tutorial.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 2
    assert " at 0x" not in json.dumps(outputs)
