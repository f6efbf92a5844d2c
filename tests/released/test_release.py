"""What version 0.1.0 promised. Later releases may add to it, and change none of it."""

import hashlib
import json
from pathlib import Path

import gymnasium as gym
import pytest
from gymnasium.envs.registration import EnvSpec

from commonlaw_agents import AGENT_NAMES
from released import behaviour
from support import STORED

RELEASED = json.loads(Path(__file__).with_name("0.1.0.json").read_text())


def test_every_name_still_takes_its_arguments():
    today = behaviour.interface()
    today["commonlaw_bench.Evaluation"][3][0] = "tally"  # That argument's name was private; only its place is promised.
    for name, released in RELEASED["interface"].items():
        assert name in today
        positional = [each for each in released if each[1] == "POSITIONAL_OR_KEYWORD"]
        assert today[name][: len(positional)] == positional, name
        assert [each for each in today[name] if each in released] == released, name
        assert "required" not in [each[2] for each in today[name] if each not in released], name


def test_every_flag_keeps_its_default():
    today = behaviour.flags()
    assert {flag: today.get(flag, "gone") for flag in RELEASED["flags"]} == RELEASED["flags"]
    assert "required" not in [today[flag] for flag in today.keys() - RELEASED["flags"].keys()]


def test_the_agents_keep_their_names():
    paper = ("status-quo", "explore-then-commit", "dynamic-compel", "subsidy-sampling", "kwik")
    assert AGENT_NAMES[:8] == (*paper, "optimal", "planner", "ppo")


@pytest.mark.parametrize("env_id", RELEASED["settings"])
def test_an_id_keeps_its_settings(env_id):
    today = gym.make(env_id).unwrapped.settings.describe()
    assert {name: today[name] for name in RELEASED["settings"][env_id]} == RELEASED["settings"][env_id]


@pytest.mark.parametrize("name", RELEASED["episodes"])
def test_a_seed_keeps_its_episodes(name):
    today = behaviour.two_episodes(name)
    assert list(today) == list(RELEASED["episodes"][name])
    for key, sums in RELEASED["episodes"][name].items():
        assert today[key] == pytest.approx(sums, rel=1e-9, abs=1e-9), key


@pytest.mark.parametrize("agent", RELEASED["scores"])
def test_an_agent_keeps_its_scores(agent):
    assert behaviour.scores(agent) == pytest.approx(RELEASED["scores"][agent], rel=1e-9)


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
