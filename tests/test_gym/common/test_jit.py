import importlib
import inspect
import os
import shutil
import sys
from pathlib import Path

import numba
import pytest
from numba.extending import is_jitted

from commonlaw_gym.common.jit import helper, sources_of
from commonlaw_gym.kernel import court
from support import ROOT, run_python


@pytest.mark.slow
def test_it_runs_where_no_cache_can_be_written(tmp_path):
    shutil.copytree(ROOT / "commonlaw_gym", tmp_path / "commonlaw_gym", ignore=shutil.ignore_patterns("__pycache__"))
    # A file in a folder's place stops even root from writing there.
    blocked = tmp_path / "commonlaw_gym/kernel/__pycache__"
    blocked.touch()
    variables = {
        **os.environ,
        "HOME": str(blocked),
        "XDG_CACHE_HOME": str(blocked),
        "NUMBA_CACHE_DIR": "",
        "NUMBA_OPT": "0",
    }
    code = (
        "import commonlaw_gym as c; e = c.CommonLawEnv(); e.reset(); print(c.__file__, e.step([1, 0])[4]['compelled'])"
    )
    result = run_python("-c", code, cwd=tmp_path, env=variables)
    assert result.stdout.split() == [str(tmp_path / "commonlaw_gym/__init__.py"), "True"], result.stderr
    assert not list(tmp_path.rglob("*.nbi"))
    assert result.stderr.count("compiling") == 1


@pytest.mark.slow
def test_a_warm_cache_is_loaded_in_silence():
    code = "import commonlaw_gym as c; e = c.CommonLawEnv(); e.reset(); e.step([1, 0])"
    run_python("-c", code, check=True)
    assert run_python("-c", code, check=True).stderr == ""


def test_a_helper_gets_no_machine_code_of_its_own():
    """If a release of Numba undoes ``numba_private.py``, compiling takes twice as long, and this fails."""
    double = helper(lambda x: 2 * x)
    assert numba.njit(lambda x: double(x) + double(3))(4) == 14
    (overload,) = double.overloads.values()
    assert "define available_externally" in overload.library.get_llvm_str()


PLAY = """
import commonlaw_gym as c
env = c.ScaleFreeObservation(c.ShapedReward(c.CommonLawEnv(), "real-error"))
env.reset(seed=0)
print([env.step([1, 0])[:2] for _ in range(5)])
"""


def hidden_from_us(name):
    """Numba itself looks such a name up as it runs, so it is missing only while we import."""
    return f"kept = {name}; del {name}; import commonlaw_gym; {name} = kept"


REMOVALS = {
    "JITCodeLibrary": "del codegen.JITCodeLibrary",
    "unliteral": hidden_from_us("misc.unliteral"),
    "Compiler": hidden_from_us("compiler.Compiler"),
    "_nrt": "del cpu.CPUTargetOptions.__mro__[1]._nrt",
    "a method": "codegen.JITCodeLibrary = type('JITCodeLibrary', (), {})",
    # Only compiling shows this one, and only a release that has not been tried must do that.
    "LLVM's linkages": "numba.__version__ = '9.0'; import llvmlite.binding as llvm; " + hidden_from_us("llvm.Linkage"),
}


@pytest.mark.slow
def test_results_are_the_same_when_numba_lacks_a_private_name(tmp_path):
    """The first of these compiles with plain ``njit``, and the others find that in the cache."""
    expected = run_python("-c", PLAY, check=True).stdout
    imports = "import numba; from numba.core import codegen, compiler, cpu; from numba.core.types import misc\n"
    variables = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_OPT": "1"}  # It compiles in half the time.
    for name, removal in REMOVALS.items():
        result = run_python("-c", imports + removal + PLAY, env=variables)
        assert result.stdout == expected, (name, result.stderr)
        assert "cannot use its shortcuts in Numba" in result.stderr, name


def test_a_release_of_numba_that_was_not_tried_keeps_the_shortcuts_if_they_work():
    result = run_python("-c", "import numba; numba.__version__ = '9.0'; import commonlaw_gym", check=True)
    assert result.stderr == ""


def test_without_the_compiler_the_command_says_what_to_unset(tmp_path):
    command = ("-m", "commonlaw_bench", "bench", "--episodes", "2", "--horizons", "5")
    result = run_python(*command, cwd=tmp_path, env={**os.environ, "NUMBA_DISABLE_JIT": "1"})
    assert result.returncode == 2
    assert "NUMBA_DISABLE_JIT=1 forbids. Unset" in result.stderr
    assert "Traceback" not in result.stderr


def files_behind(function, seen):
    """Those of the compiled functions that it calls, directly or not."""
    function = getattr(function, "py_func", function)
    if not inspect.isfunction(function) or function in seen or not function.__module__.startswith("commonlaw"):
        return set()
    seen.add(function)
    names = function.__code__.co_names
    used = [function.__globals__.get(name) for name in names]
    used += [getattr(module, name, None) for module in filter(inspect.ismodule, used) for name in names]
    return {Path(inspect.getfile(function))}.union(*(files_behind(each, seen) for each in used))


def test_the_cache_follows_every_file_that_compiled_code_calls_and_not_the_others():
    importlib.import_module("commonlaw_bench")
    modules = [module for name, module in sys.modules.items() if name.startswith("commonlaw")]
    entries = [
        each for module in modules for each in vars(module).values() if is_jitted(each) and each.stats.cache_path
    ]
    assert court.advance in entries and ROOT / "commonlaw_gym/spaces.py" in files_behind(court.advance, set())
    for entry in entries:
        assert files_behind(entry, set()) <= set(sources_of(Path(inspect.getfile(entry.py_func)).parent)), entry
    assert not {"scope.py", "settings.py", "env.py"} & {path.name for path in sources_of(ROOT / "commonlaw_gym/kernel")}
