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
