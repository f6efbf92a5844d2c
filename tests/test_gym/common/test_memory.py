import sys

import pytest

from commonlaw_bench.running import workers
from commonlaw_gym.common import memory
from support import run_python

GIB = 2**30


@pytest.mark.parametrize(
    ("own", "files"),
    [
        (
            "0::/job/step",
            {
                "job/step/memory.max": "max",
                "job/memory.max": GIB,
                "job/memory.current": 0.75 * GIB,
                "job/memory.stat": f"anon 1\ninactive_file {GIB // 4}",
            },
        ),
        (
            "3:cpu,cpuacct:/x\n2:memory:/docker/abc",
            {
                "memory/memory.limit_in_bytes": GIB,
                "memory/memory.usage_in_bytes": GIB / 2,
                "memory/memory.stat": "total_inactive_file 0",
            },
        ),
    ],
    ids=["version 2", "version 1"],
)
def test_a_container_s_limit_counts(own, files, tmp_path, monkeypatch):
    for name, value in {**files, "own": own}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{value if isinstance(value, str) else int(value)}\n")
    monkeypatch.setattr(memory, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(memory, "OWN_CGROUPS", tmp_path / "own")
    assert memory.free_memory() == GIB // 2
    assert workers.worker_count(None) == 1
    with pytest.raises(ValueError, match=r"needs 1\.0 GiB of memory, but 0\.5 GiB is free"):
        memory.require_memory("this", GIB)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces it")
def test_a_limit_on_the_address_space_counts():
    code = (
        "import psutil, commonlaw_gym.common.memory as m; p = psutil.Process();"
        "p.rlimit(psutil.RLIMIT_AS, (p.memory_info().vms + 2**27,) * 2); print(m.free_memory())"
    )
    assert 2**26 < int(run_python("-c", code, check=True).stdout) <= 2**27
