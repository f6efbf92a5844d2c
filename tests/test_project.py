"""The scripts and the wheel."""

import ast
import importlib
import inspect
import itertools
import os
import re
import runpy
import shlex
import tomllib
import zipfile

import numpy as np
import pytest
from packaging.requirements import Requirement

from commonlaw_agents.learned import FOLDER
from commonlaw_bench import evaluate
from commonlaw_bench.sharing import without_out
from support import ROOT, run_python

PACKAGES = ["commonlaw_gym", "commonlaw_gym.jax_env", "commonlaw_agents", "commonlaw_agents.sb3", "commonlaw_bench"]


@pytest.mark.slow
def test_the_single_file_ppo_beats_explore_then_commit(tmp_path):
    flags = ["--horizon", "500", "--steps", "300000", "--num-envs", "128", "--minibatch-size", "1024"]
    output = run_python(ROOT / "benchmarks/cleanrl_ppo.py", *flags, cwd=tmp_path, check=True).stdout
    regret, stderr = map(float, re.search(r"regret=([\d.]+), stderr=([\d.]+)", output).groups())
    assert regret + 4 * stderr < evaluate("explore-then-commit", horizon=500, control_variate=True).regret


def test_the_shipped_weights_name_the_commands_that_the_script_runs():
    runs = runpy.run_path(str(ROOT / "benchmarks/train_shipped.py"))["RUNS"]
    for path in FOLDER.glob("*.npz"):
        command = without_out(str(np.load(path)["command"]).partition("#")[0])
        assert shlex.split(command) == ["commonlaw", "train", *runs[path.stem]]


@pytest.mark.slow
def test_a_gaussian_process_learns_what_least_squares_cannot():
    output = run_python(ROOT / "benchmarks/gaussian_process.py", check=True).stdout
    linear, gaussian = map(float, re.findall(r"squared error (\S+)", output))
    assert gaussian < 0.1 < 0.5 < linear


@pytest.mark.slow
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
    arguments = ["bench", "--cases", "example", "--horizons", "30", "--episodes", "4", "--workers", "1"]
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


def documented_functions():
    """Each public function and class, and each public method that Gymnasium or SB3 does not document for us."""
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            value = getattr(package, name)
            if callable(value) and not getattr(value, "_is_protocol", False):
                yield name, value
            for member in vars(value) if inspect.isclass(value) else ():
                is_inherited = any(hasattr(base, member) for base in value.__mro__[1:])
                if not member.startswith("_") and not is_inherited and callable(getattr(value, member)):
                    yield f"{name}.{member}", getattr(value, member)


def test_help_explains_every_argument():
    functions = dict(documented_functions())
    assert {"evaluate", "Settings.parse", "Learner.update", "VectorShapedReward"} <= functions.keys()
    missing = [
        f"{name}({parameter})"
        for name, function in functions.items()
        for parameter in inspect.signature(function).parameters
        if parameter != "self" and not re.search(rf"^ +{parameter}: \w*", function.__doc__ or "", re.MULTILINE)
    ]
    assert missing == []


def test_another_package_s_deprecation_is_shown_and_any_other_warning_fails(tmp_path):
    (tmp_path / "test_it.py").write_text(
        "import warnings, pytest\n"
        "@pytest.mark.parametrize('kind', [DeprecationWarning, FutureWarning, RuntimeWarning])\n"
        "def test_it(kind): warnings.warn('a default will change', kind)"
    )
    said = run_python("-m", "pytest", "-q", "-c", ROOT / "pyproject.toml", "--rootdir", tmp_path, tmp_path).stdout
    assert "1 failed, 2 passed, 2 warnings" in said and "test_it[RuntimeWarning]" in said


def test_the_constraints_pin_every_requirement_by_name_and_version_alone():
    pins = [Requirement(line) for line in (ROOT / "constraints.txt").read_text().splitlines()]
    assert all(re.fullmatch(r"==[\w.]+", str(pin.specifier)) and not pin.url for pin in pins)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = map(Requirement, itertools.chain(project["dependencies"], *project["optional-dependencies"].values()))
    assert {each.name for each in wanted} - {pin.name for pin in pins} == {"commonlaw-gym"}
