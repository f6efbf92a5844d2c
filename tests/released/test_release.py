"""What each release promised. Later releases may add to it, and change none of it."""

import hashlib
import json
import math
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from commonlaw_agents import AGENT_NAMES
from commonlaw_bench.challenges.run import plan_challenge
from released import behaviour
from support import STORED

RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("*.json"))}
each_release = pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)


def each_pin(section):
    """Run a test on every entry of this section, in the first release that has it so."""
    distinct = {}
    for version, release in RELEASES.items():
        for name, pinned in release.get(section, {}).items():
            distinct.setdefault(json.dumps([name, pinned]), pytest.param(name, pinned, id=f"{version} {name}"))
    pins = list(distinct.values())
    assert pins
    return pytest.mark.parametrize(("name", "pinned"), pins)


# These defaults became None, which asks for each set's own number. On the released sets, that is what they gave.
NOW_THE_SET_S_OWN = {
    "commonlaw_bench.challenge": ("seeds", "steps", "episodes"),
    "commonlaw_bench.run_suite": ("episodes",),
}
FLAGS_NOW_THE_SET_S_OWN = dict.fromkeys(
    ["challenge --seeds", "challenge --steps", "challenge --episodes", "suite --episodes"], "None"
)


def test_the_released_sets_keep_the_numbers_that_the_old_defaults_gave():
    for name, episodes in {"core": 2048, "ladder": 2048, "frontier": 2048, "credit": 512}.items():
        request = plan_challenge("threshold-search", name, None, "plain", None, None).request()
        assert (request["seeds"], request["steps"], request["episodes"]) == (5, 2**20, episodes)
    assert plan_challenge("threshold-search", "credit-v2", None, "plain", None, None).request()["steps"] == 2**20


def assert_same_sums(today, pinned, tolerance):
    assert list(today) == list(pinned)
    for key, sums in pinned.items():
        assert today[key] == pytest.approx(sums, rel=tolerance, abs=tolerance), key


@each_release
def test_every_name_still_takes_its_arguments(release):
    today = behaviour.interface()
    if release is RELEASES["0.1.0"]:  # That argument's name was private; only its place is promised.
        today["commonlaw_bench.Evaluation"][3][0] = "tally"
    for name, released in release["interface"].items():
        assert name in today
        released = [[*each[:2], "None"] if each[0] in NOW_THE_SET_S_OWN.get(name, ()) else each for each in released]
        positional = [each for each in released if each[1] == "POSITIONAL_OR_KEYWORD"]
        assert today[name][: len(positional)] == positional, name
        assert [each for each in today[name] if each in released] == released, name
        assert "required" not in [each[2] for each in today[name] if each not in released], name


@each_release
def test_every_flag_keeps_its_default(release):
    today = behaviour.flags()
    promised = {flag: FLAGS_NOW_THE_SET_S_OWN.get(flag, default) for flag, default in release["flags"].items()}
    assert {flag: today.get(flag, "gone") for flag in release["flags"]} == promised
    commands = {flag.split()[0] for flag in release["flags"]}
    added = [flag for flag in today.keys() - release["flags"].keys() if flag.split()[0] in commands]
    assert set(added) >= {flag for flag in RELEASES["0.4.0"]["flags"] if flag.split()[0] in commands} - promised.keys()
    assert "required" not in [today[flag] for flag in added]


def test_the_agents_keep_their_names():
    paper = ("status-quo", "explore-then-commit", "dynamic-compel", "subsidy-sampling", "kwik")
    assert AGENT_NAMES[:8] == (*paper, "optimal", "planner", "ppo")
    assert AGENT_NAMES[:10] == tuple(RELEASES["0.2.0"]["agents"])


@each_pin("settings")
def test_an_id_keeps_its_settings(name, pinned):
    today = gym.make(name).unwrapped.settings.describe()
    assert {setting: today[setting] for setting in pinned} == pinned


@each_pin("identities")
def test_settings_keep_their_identity_byte_for_byte(name, pinned, monkeypatch):
    """A table on the log scale is known by its logarithms, whose last digits NumPy gets otherwise with AVX-512."""
    monkeypatch.setattr(np, "log1p", np.vectorize(math.log1p))
    assert behaviour.identity(name) == pinned


@each_pin("episodes")
def test_a_seed_keeps_its_episodes(name, pinned):
    assert_same_sums(behaviour.two_episodes(behaviour.make(name)), pinned, 1e-9)


@each_pin("wrapped")
def test_the_shaped_rewards_and_the_view_stay(name, pinned):
    """The view is float32, and NumPy's versions differ in the last digit of its logarithms."""
    tolerance = 1e-4 if name.startswith("view") else 1e-7
    assert_same_sums(behaviour.wrapped_episodes(name), pinned, tolerance)


@each_pin("specs")
def test_a_stored_spec_with_wrappers_gives_its_episodes(name, pinned):
    env = gym.make(EnvSpec.from_json(pinned["spec"]))
    assert_same_sums(behaviour.two_episodes(env), pinned["episodes"], 1e-4)
    assert json.loads(env.spec.to_json()) == json.loads(pinned["spec"])


@each_pin("offline")
def test_the_offline_loss_stays(name, pinned):
    assert behaviour.offline_loss(name) == pytest.approx(pinned, rel=1e-7)


def test_the_suite_keeps_its_tasks_and_references():
    today = behaviour.suite_references()
    assert list(today) == list(RELEASES["0.2.0"]["references"])
    for task, (kind, horizons, reference) in RELEASES["0.2.0"]["references"].items():
        assert today[task] == [kind, horizons, pytest.approx(reference, rel=1e-12)]


@each_pin("sets")
def test_a_set_keeps_its_tasks(name, pinned):
    assert behaviour.task_set(name) == pinned


@each_pin("challenges")
def test_an_entry_to_the_challenge_keeps_its_episodes_and_scores(name, pinned):
    assert behaviour.challenge_entry(name) == pytest.approx(pinned, rel=1e-9)


@each_pin("credit")
def test_an_entry_on_credit_keeps_its_rewards_and_scores(name, pinned):
    assert behaviour.entry_on_credit(name) == pytest.approx(pinned, rel=1e-5)


@each_pin("worlds")
def test_an_entry_on_a_task_with_worlds_keeps_its_scores(name, pinned):
    assert behaviour.entry_in_worlds(name) == pytest.approx(pinned, rel=1e-9)


@each_pin("jax")
def test_a_key_keeps_its_episodes_in_jax(name, pinned):
    assert_same_sums(behaviour.episodes_in_jax(name), pinned, 1e-4)


@each_pin("values")
def test_the_exact_values_stay(name, pinned):
    assert behaviour.values_along_an_episode(name) == pytest.approx(pinned, rel=1e-9)


@each_pin("scores")
def test_an_agent_keeps_its_scores(name, pinned):
    assert behaviour.scores(name) == pytest.approx(pinned, rel=1e-9)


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
