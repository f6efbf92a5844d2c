import gc
import os
import sys
from types import SimpleNamespace

import pytest
from hypothesis import settings

import commonlaw_gym  # noqa: F401

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("PJRT_NPROC", "1")
os.environ["MPLBACKEND"] = "Agg"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_collection_finish():
    """PyTorch, JAX and the tests themselves are millions of objects, which each full collection would walk."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Runs the commonlaw command in this process, in an empty folder. An uncaught error fails the test."""
    from commonlaw_bench.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(*arguments):
        words = [word for each in arguments for word in (each.split() if isinstance(each, str) else [str(each)])]
        monkeypatch.setattr(sys, "argv", ["commonlaw", *words])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code or 0, out=out, err=err)

    return run
