import os
import shutil

import numba

from commonlaw_gym.common.jit import helper
from support import ROOT, run_python


def test_it_runs_where_no_cache_can_be_written(tmp_path):
    shutil.copytree(ROOT / "commonlaw_gym", tmp_path / "commonlaw_gym", ignore=shutil.ignore_patterns("__pycache__"))
    # A file in a folder's place stops even root from writing there.
    blocked = tmp_path / "commonlaw_gym/kernel/__pycache__"
    blocked.touch()
    variables = {**os.environ, "HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "NUMBA_CACHE_DIR": ""}
    code = (
        "import commonlaw_gym as c; e = c.CommonLawEnv(); e.reset(); print(c.__file__, e.step([1, 0])[4]['compelled'])"
    )
    result = run_python("-c", code, cwd=tmp_path, env=variables)
    assert result.stdout.split() == [str(tmp_path / "commonlaw_gym/__init__.py"), "True"], result.stderr
    assert not list(tmp_path.rglob("*.nbi"))
    assert result.stderr.count("compiling") == 1


def test_a_warm_cache_is_loaded_in_silence():
    code = "import commonlaw_gym as c; e = c.CommonLawEnv(); e.reset(); e.step([1, 0])"
    run_python("-c", code, check=True)
    assert run_python("-c", code, check=True).stderr == ""


def test_a_helper_gets_no_machine_code_of_its_own():
    """If a release of Numba changes what ``linking.py`` relies on, compiling takes twice as long, and this fails."""
    double = helper(lambda x: 2 * x)
    assert numba.njit(lambda x: double(x) + double(3))(4) == 14
    (overload,) = double.overloads.values()
    assert "define available_externally" in overload.library.get_llvm_str()


def test_a_damaged_cache_is_compiled_again(tmp_path):
    source = "from commonlaw_gym.common.jit import compiled\n@compiled\ndef {0}(x): return x + 1\n"
    damages = {"empty": lambda b: b"", "cut": lambda b: b[: len(b) // 2], "zeroed": lambda b: bytes(len(b))}
    names = [f"{damage}_{suffix}" for damage in damages for suffix in ("nbi", "nbc")]
    (tmp_path / "loops.py").write_text("".join(map(source.format, [*names, "whole"])))
    code = f"import loops; print(*((f(1), len(f.stats.cache_hits)) for f in map(vars(loops).get, {[*names, 'whole']})))"
    variables = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    run_python("-c", code, cwd=tmp_path, env=variables, check=True)
    for name in names:
        damage, suffix = name.split("_")
        (file,) = tmp_path.rglob(f"loops.{name}_*.{suffix}")
        file.write_bytes(damages[damage](file.read_bytes()))
    result = run_python("-c", code, cwd=tmp_path, env=variables)
    assert result.stdout.strip() == "(2, 0) " * 6 + "(2, 1)", result.stderr
