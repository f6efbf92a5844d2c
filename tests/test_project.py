"""The docs' examples, the scripts and the wheel."""

import ast
import json
import os
import re
import shlex
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

from commonlaw_bench.cli import app
from support import ROOT, run_python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_the_python_examples_run(page, tmp_path):
    rng = np.random.default_rng(0)
    columns = {name: rng.uniform(1, 100, 50) for name in ("award", "age", "fees")}
    pd.DataFrame({**columns, "court": ["a", "b"] * 25}).to_csv(tmp_path / "claims.csv", index=False)
    # Blocks that start a cluster need one.
    code = "\n".join(block for block in blocks(page, "python") if "dask_jobqueue" not in block)
    result = run_python("-c", code, cwd=tmp_path)
    assert result.returncode == 0, result.stderr


def test_the_example_agents_join_a_benchmark_when_saved_as_the_page_says(cli):
    page = ROOT / "docs/agents.md"
    Path("mine.py").write_text(blocks(page, "python")[-1], "utf-8")
    result = cli(blocks(page, "sh")[-1].removeprefix("commonlaw"), "--episodes 4 --workers 1 --json")
    assert len(json.loads(result.out)) == 3


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_commands_parse_and_the_links_lead_somewhere(page):
    commands = typer.main.get_command(app).commands
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        if line.startswith("commonlaw "):
            _, name, *arguments = shlex.split(line, comments=True)
            commands[name].make_context(name, arguments)
    for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / link).exists(), link


def test_a_gaussian_process_learns_what_least_squares_cannot():
    output = run_python(ROOT / "benchmarks/gaussian_process.py", check=True).stdout
    linear, gaussian = map(float, re.findall(r"squared error (\S+)", output))
    assert gaussian < 0.1 < 0.5 < linear


def test_the_wheel_runs_bench_outside_the_checkout_without_pytorch(tmp_path):
    run_python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    packages = [path.name for path in (tmp_path / "site").iterdir() if path.suffix != ".dist-info"]
    assert sorted(packages) == ["commonlaw_agents", "commonlaw_bench", "commonlaw_gym"]
    assert all((tmp_path / "site" / name / "py.typed").exists() for name in packages)
    code = (
        "import sys; sys.modules.update(torch=None, stable_baselines3=None, distributed=None);"
        "from commonlaw_bench import cli; print(cli.__file__); cli.main()"
    )
    arguments = ["bench", "--horizons", "30", "--episodes", "4", "--workers", "1"]
    result = run_python("-c", code, *arguments, cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(tmp_path / "site")})
    assert result.returncode == 0, result.stderr
    assert result.stdout.startswith(str(tmp_path / "site"))
    assert "ppo (sampled)" in result.stdout


def test_no_module_imports_a_private_name():
    """Ruff checks private attributes, and import-linter the layers. Neither sees this."""
    sources = [path for folder in ("commonlaw_gym", "agents", "benchmarks") for path in (ROOT / folder).rglob("*.py")]
    imports = [
        f"{getattr(node, 'module', '')}.{name.name}"
        for path in sources
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for name in node.names
    ]
    assert "commonlaw_gym.common.checks" in imports
    assert [name for name in imports if re.search(r"\._[a-zA-Z]", name)] == []
