"""What is promised for good: each id's episodes, stored specs, the view, L*, and the tasks' references."""

import hashlib
import json
import math
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from commonlaw_bench import TASK_SETS
from commonlaw_gym.registration import ENV_IDS
from released import behaviour
from support import STORED

PINS = json.loads(Path(__file__).with_name("pins.json").read_text())


def each_pin(section):
    return pytest.mark.parametrize(("name", "pinned"), PINS[section].items(), ids=PINS[section])


def assert_same_sums(today, pinned, tolerance):
    assert list(today) == list(pinned)
    for key, sums in pinned.items():
        assert today[key] == pytest.approx(sums, rel=tolerance, abs=tolerance), key


def test_every_id_and_every_set_is_pinned():
    assert ENV_IDS.keys() <= PINS["episodes"].keys() and TASK_SETS.keys() == PINS["sets"].keys()


@each_pin("identities")
def test_settings_keep_their_identity_byte_for_byte(name, pinned, monkeypatch):
    """A table on the log scale is known by its logarithms, whose last digits NumPy gets otherwise with AVX-512."""
    monkeypatch.setattr(np, "log1p", np.vectorize(math.log1p))
    assert behaviour.identity(name) == pinned


@each_pin("episodes")
def test_a_seed_keeps_its_episodes(name, pinned):
    assert_same_sums(behaviour.two_episodes(behaviour.make(name)), pinned, 1e-9)


@each_pin("view")
def test_the_view_stays(name, pinned):
    """It is float32, and NumPy's versions differ in the last digit of its logarithms."""
    assert_same_sums(behaviour.viewed_episodes(name), pinned, 1e-4)


@each_pin("specs")
def test_a_stored_spec_with_wrappers_gives_its_episodes(name, pinned):
    env = gym.make(EnvSpec.from_json(pinned["spec"]))
    assert_same_sums(behaviour.two_episodes(env), pinned["episodes"], 1e-4)
    assert json.loads(env.spec.to_json()) == json.loads(pinned["spec"])


@each_pin("offline")
def test_the_offline_loss_stays(name, pinned):
    assert behaviour.offline_loss(name) == pytest.approx(pinned, rel=1e-7)


@each_pin("sets")
def test_a_set_keeps_its_tasks(name, pinned):
    assert behaviour.task_set(name) == pinned


def test_a_stored_spec_makes_the_same_env():
    """It names the entry points of both envs and of the shaping wrapper."""
    spec = EnvSpec.from_json((STORED / "v1/spec.json").read_text())
    env = gym.make(spec)
    env.reset(seed=0)
    assert env.step([1, 0])[1] == pytest.approx(-7.651513354910776)
    assert json.loads(env.spec.to_json()) == json.loads(spec.to_json())
    spec.additional_wrappers = ()
    assert gym.make_vec(spec, 2).settings.describe() == env.unwrapped.settings.describe()


def test_no_stored_sample_changes():
    listed = dict(line.split()[::-1] for line in (STORED / "SHA256SUMS").read_text().splitlines())
    files = [path for path in STORED.rglob("*") if path.is_file() and path.name != "SHA256SUMS"]
    found = {path.relative_to(STORED).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest() for path in files}
    assert found == listed
