"""Follows each page as a reader would: in an empty folder, from top to bottom, with each example on its own."""

import json
import re
import shlex
import shutil
import sys
from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from commonlaw_bench import TASKS, exact_regret, load_results
from commonlaw_bench.challenges.records import shipped_entries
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
    "challenge": "--steps 8192 --episodes 8 --workers 1",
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
    line = line.replace("--seeds 5-9", "--seeds 5-5").replace("0.997,0.999,0.99985,", "")
    line = line.replace("--tasks rate", "--tasks short")  # Its longest episodes take a minute, however few they are.
    _, name, *arguments = shlex.split(line, comments=True)
    extra = SMALLER.get(name, "")
    extra += " --seeds 1" * (name == "challenge" and "--seeds" not in line)
    extra += " --tasks short" * (name == "challenge" and "--tasks" not in line)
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
    sys.modules.pop("entry", None)  # Each page has its own.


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
    "page", [page for page in PAGES if blocks(page) and page not in (README, TRAINING_PAGE)], ids=lambda page: page.name
)
def test_a_page_s_examples_run(page, cli):
    follow(page, cli)


@pytest.mark.slow
def test_the_training_page_s_examples_run_and_the_logged_regret_falls(cli):
    follow(TRAINING_PAGE, cli)
    logged = EventAccumulator("runs/PPO_1").Reload().Scalars("rollout/regret")
    assert logged[-1].value < logged[0].value


@pytest.mark.slow
def test_the_readme_s_examples_run_and_its_ppo_beats_explore_then_commit(cli):
    follow(README, cli)
    cli("challenge --algo entry:train --track open --quick --workers 1 --out whole")
    (headline,) = load_results("whole")["headlines"]
    assert headline["interval"][1] < shipped_entries("plain")["explore-then-commit"].summary("rate").ratio


def test_the_study_s_table_has_the_shipped_runs():
    frame = load_results(ROOT / "benchmarks/commonlaw_bench/challenges/discount.json").to_frame()
    heard = frame["heard"].str[-1].groupby(frame["options.gamma"]).median()
    assert f"| As scored | {' | '.join(f'{each:,.0f}' for each in heard)} |" in (ROOT / "docs/challenge.md").read_text(
        "utf-8"
    )


def test_the_readme_s_table_has_the_shipped_scores_of_the_entries_that_its_command_names():
    text = README.read_text("utf-8")
    command = next(code for _, code, _ in blocks(README) if "--tasks rate" in code)
    entries, bounds = shipped_entries("plain") | shipped_entries("open"), list(TASKS["rate"].references.values())
    names = ",".join(re.findall(r"--algo (\S+)", command)).split(",")
    wanted = [
        tuple(f"{each:.2f}" for each in np.divide(entries[name].summary("rate").regrets, bounds)) for name in names
    ]
    assert re.findall(r"\| ([\d.]+) \| ([\d.]+) \| ([\d.]+) \| ([\d.]+) \|\n", text) == wanted


def test_the_three_regimes_of_a_subsidy_have_the_exact_regrets_that_the_page_gives():
    text = (ROOT / "docs/theory.md").read_text("utf-8")
    offers = {
        "1.5": ("flat-subsidy:amount=1.5", 0),
        "2": ("flat-subsidy:amount=2", 1 / 3),
        "2.3": ("flat-subsidy:amount=2.3", 0),
        "sized": ("flat-subsidy:amount={}", 1 / 2),
        "from 0 to 2": ("random-subsidy", 1 / 2),
    }
    for label, (agent, power) in offers.items():
        shown = re.search(rf"\n\| {label} \| \S+ \| (\S+) \| (\S+) \|", text).groups()
        exact = [exact_regret(agent.format(2 - 2 * (t / 2) ** -0.25), horizon=t) * t**power for t in (1000, 10_000)]
        assert list(map(float, shown)) == pytest.approx(exact, abs=0.006 if power else 0.0006)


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
