import os
import shutil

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
