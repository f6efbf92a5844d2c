"""A user's code may depend on anything, so its scores are never simply reused."""

import errno
import json
import sys
from pathlib import Path
from types import ModuleType

import cloudpickle
import numpy as np
import pytest

from commonlaw_bench import evaluate
from commonlaw_bench.running import same_code, sweep
from commonlaw_bench.scoring.pickles import holding_users_code

AGENT = """
import numpy as np
import {helper}

def make(env):
    limit = np.load("weights.npy")
    return lambda observations: np.stack([limit - observations[:, 2], {helper}.offer(observations)], axis=1)
"""
COMMANDS = ["bench --horizons 20,30 --episodes 8", "suite --tasks short,flagship --episodes 8"]


@pytest.fixture
def mine(cli):
    """Writes the agent. Calling what it returns edits the helper, for a new process to import."""

    def edit_helper(source):
        Path("offers.py").write_text(source)
        for name in ("offers", "loader"):
            sys.modules.pop(name, None)

    np.save("weights.npy", 0.45)
    Path("loader.py").write_text(AGENT.format(helper="offers"))
    edit_helper("def offer(rows): return 0 * rows[:, 0]")
    yield edit_helper
    edit_helper("")


def regrets(cli, command):
    result = cli(command, "--agents loader:make --workers 1 --json")
    return [record["regret"] for record in json.loads(result.out)], result.err


def interrupt(cli, command, monkeypatch):
    """Stop the command once it has saved one piece of the user's."""
    write = sweep.write_atomically

    def write_and_stop(path, content):
        write(path, content)
        if "unfinished" in path.parent.name:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(sweep, "write_atomically", write_and_stop)
        assert cli(command, "--agents loader:make --workers 1").code != 0


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_a_retrained_agent_is_scored_afresh(cli, mine, command):
    before, _ = regrets(cli, command)
    np.save("weights.npy", 2.0)
    after, _ = regrets(cli, command)
    assert min(after) > 3 > max(before)


def test_an_interrupted_command_is_resumed_only_if_that_is_asked_for(cli, mine, monkeypatch):
    interrupt(cli, COMMANDS[0], monkeypatch)
    np.save("weights.npy", 2.0)
    assert min(regrets(cli, COMMANDS[0])[0]) > 3
    interrupt(cli, COMMANDS[0], monkeypatch)
    np.save("weights.npy", 0.45)
    fresh, kept = regrets(cli, f"{COMMANDS[0]} --resume")[0]
    assert kept > 3 > fresh
    assert not list(Path("results/bench/pieces").glob("unfinished*"))


def test_a_file_system_without_locks_still_gets_its_report(cli, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", no_locks)
    result = cli("bench --horizons 9 --episodes 4 --agents status-quo --workers 1 --json")
    assert json.loads(result.out)[0]["regret"] == evaluate("status-quo", episodes=4, horizon=9).regret
    assert "cannot lock" in result.err
    assert Path("results/bench/report.html").exists()


def test_a_clone_of_a_learning_library_is_compared_between_workers_but_not_kept_with_an_agent(tmp_path, monkeypatch):
    for name in ("tianshou", "my_networks"):
        module = ModuleType(name)
        module.__file__ = str(tmp_path / f"{name}.py")
        Path(module.__file__).write_text("")
        monkeypatch.setitem(sys.modules, name, module)
    assert same_code.local_modules().keys() >= {"tianshou", "my_networks"}
    with holding_users_code():
        assert cloudpickle.list_registry_pickle_by_value() & {"tianshou", "my_networks"} == {"my_networks"}
