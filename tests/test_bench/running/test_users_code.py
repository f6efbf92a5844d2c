"""A user's code may depend on anything, so its scores are never simply reused."""

import errno
import json
import sys
from pathlib import Path

import numpy as np
import pytest

from commonlaw_bench import evaluate
from commonlaw_bench.running import sweep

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
def test_a_retrained_agent_is_scored_afresh(cli, mine, command, monkeypatch):
    before, _ = regrets(cli, command)
    np.save("weights.npy", 2.0)
    after, _ = regrets(cli, command)
    assert min(after) > 3 > max(before)
    played, play = [], sweep._play
    monkeypatch.setattr(sweep, "_play", lambda *job: played.append(job) or play(*job))
    again, said = regrets(cli, command)
    assert (again, len(played), "resuming" in said) == (after, 2, False)


def test_an_interrupted_command_resumes_and_says_so(cli, mine, monkeypatch):
    expected, _ = regrets(cli, COMMANDS[0])
    interrupt(cli, COMMANDS[0], monkeypatch)
    found, said = regrets(cli, COMMANDS[0])
    assert found == expected
    assert "resuming an unfinished command, with 1 pieces" in said
    assert not list(Path("results/bench/pieces").glob("unfinished*"))


def test_an_interrupted_command_is_not_resumed_with_other_weights(cli, mine, monkeypatch):
    interrupt(cli, COMMANDS[0], monkeypatch)
    np.save("weights.npy", 2.0)
    found, said = regrets(cli, COMMANDS[0])
    assert min(found) > 3
    assert "resuming" not in said


def test_an_interrupted_command_is_not_resumed_with_another_helper(cli, mine, monkeypatch):
    """The new helper acts as the old one does, except in batches of a size that the trial does not have."""
    command = "bench --horizons 20,30 --episodes 9"
    interrupt(cli, command, monkeypatch)
    mine("def offer(rows): return 0 * rows[:, 0] + (len(rows) == 9)")
    found, said = regrets(cli, command)
    assert min(found) > 3
    assert "resuming" not in said


def test_weights_that_change_while_a_command_runs_stop_it(cli, mine, monkeypatch):
    write = sweep.write_atomically
    monkeypatch.setattr(sweep, "write_atomically", lambda *saved: (write(*saved), np.save("weights.npy", 2.0)))
    result = cli(COMMANDS[0], "--agents loader:make --workers 1")
    assert result.code == 2
    assert "acts otherwise than it did when this command began" in result.err


def test_an_agent_that_does_not_repeat_itself_is_scored_with_a_warning(cli, mine):
    mine("import numpy\ndef offer(rows): return numpy.random.default_rng().random(len(rows))")
    assert "its score will not repeat" in regrets(cli, COMMANDS[0])[1]


def test_a_file_system_without_locks_still_gets_its_report(cli, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", no_locks)
    result = cli("bench --horizons 9 --episodes 4 --agents status-quo --workers 1 --json")
    assert json.loads(result.out)[0]["regret"] == evaluate("status-quo", episodes=4, horizon=9).regret
    assert "cannot lock" in result.err
    assert Path("results/bench/report.html").exists()
