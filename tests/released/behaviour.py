"""Measures what a release promises, through public names alone.

``python tests/released/behaviour.py`` prints the measurements as JSON. Each file beside this one is that output for
one release. Never write one again: a later release adds a file of its own.
"""

import importlib
import inspect
import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer

from commonlaw_agents import AGENT_NAMES
from commonlaw_bench import TASK_SETS, TASKS, challenge, evaluate, exact_values
from commonlaw_bench.cli import app
from commonlaw_gym import FixedInfoKeys, ScaleFreeObservation, Settings, ShapedReward

PACKAGES = ["commonlaw_gym", "commonlaw_gym.jax_env", "commonlaw_agents", "commonlaw_agents.sb3", "commonlaw_bench"]
TABLE = {
    "kind": "table",
    "path": str(Path(__file__).parents[1] / "stored/v1/table-run/cases.csv"),
    "award": "award",
    "cost": "fees",
    "group": "court",
}
ENVS = {
    **{
        f"CommonLaw{name}-v0": {}
        for name in ("", "Constant", "Compel", "Subsidy", "Kwik", "Shift", "Selection", "Anytime")
    },
    "CommonLaw-v0 on a table": {"cases": TABLE},
    "CommonLaw-v0 on the example": {"cases": {"kind": "example"}},
    "CommonLaw-v0 away from every default": {
        "n_features": 5,
        "max_award": 8,
        "noise_std": 1.7,
        "costs": {"kind": "lognormal", "median": 3, "sigma": 0.8, "low": 0.5, "high": 30},
        "cost_scale": 0.6,
        "cost_correlation": -0.3,
        "error_bound": "uniform",
        "subsidy_weight": 0.2,
        "compulsion_penalty": 0.3,
    },
}
# The wrappers refuse most of these.
LATER_ENVS = {
    "CommonLawChanging-v0": {},
    "CommonLawBudget-v0": {},
    "CommonLaw-v0 with every later setting": {"rule_lifetime": 300, "precedent_half_life": 40, "subsidy_budget": 90},
    "CommonLaw-v0 on some rows, with costs in money": {
        "cases": {"kind": "example", "cost": None, "where": {"court": ["North", "South"]}, "court_cost": [9e3, 4e4]}
    },
    "CommonLaw-v0 on a table with periods": {
        "cases": {
            **TABLE,
            "path": str(Path(__file__).parent / "dated.csv"),
            "date": "filed",
            "order": "date",
            "periods": 3,
        }
    },
    "CommonLawAreas-v0": {},
    "CommonLawAreas-v0 with equal shares and compulsion alone": {
        "cases": {"kind": "areas", "stakes": [0.5, 4, 1]},
        "mechanism": "compel",
        "observe_cost": False,
    },
    "CommonLaw-v0 on the log scale": {"cases": {"kind": "example", "scale": "log"}},
    "CommonLawAreas-v0 with settlements that ignore the law": {
        "cases": {"kind": "areas", "stakes": [0.5, 4, 1], "follows_law": [False, True, False]},
        "mechanism": "compel",
        "observe_settlement": False,
    },
}
WRAPPERS = {
    "frozen": ShapedReward,
    "top-up": partial(ShapedReward, forecast="top-up"),
    "real-error": partial(ShapedReward, forecast="real-error"),
    "view": ScaleFreeObservation,
}
# Each of the offline learners is the best somewhere among these.
OFFLINE = {
    "the defaults": {},
    "much noise": {"noise_std": 20, "horizon": 100},
    "much noise and a shift": {"noise_std": 20, "horizon": 100, "cases": "shift"},
    "one case": {"n_features": 0, "horizon": 1, "noise_std": 0.7},
    "few cases": {"horizon": 8, "noise_std": 0.6},
    "few cases in the unit ball": {"horizon": 8, "noise_std": 0.2, "max_award": 1, "learner": "norm-constrained"},
    "the example": {"cases": "example"},
    "the example, briefly": {"cases": "example", "horizon": 40},
    "the example in order": {"cases": {"kind": "example", "order": "file"}},
}
AGENTS = {
    "status-quo": "CommonLaw-v0",
    "explore-then-commit": "CommonLaw-v0",
    "dynamic-compel": "CommonLaw-v0",
    "subsidy-sampling": "CommonLaw-v0",
    "kwik": "CommonLawKwik-v0",
    "optimal": "CommonLawConstant-v0",
}
SCORES = ["regret", "stderr", "error", "court_costs", "court_visits", "subsidy_paid", "worst_settled_error"]
STEPS_IN_A_BLOCK = 500


def parameters(function):
    """The name, kind and default of each parameter."""
    return [
        [name.lstrip("_"), each.kind.name, "required" if each.default is each.empty else repr(each.default)]
        for name, each in inspect.signature(function).parameters.items()
    ]


def members(cls):
    """The public attributes that this project defines, with the parameters of those that are methods."""
    ours = [base for base in reversed(cls.__mro__) if base.__module__.startswith("commonlaw")]
    names = {name for base in ours for name in [*vars(base), *inspect.get_annotations(base)]}
    found = {name: getattr(cls, name, None) for name in sorted(names) if not name.startswith("_")}
    return {
        name: parameters(member) if inspect.isroutine(member) and callable(member) else []
        for name, member in found.items()
    }


def interface():
    """Each public name, and each public member of a class, with its parameters."""
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            is_protocol = getattr(value, "_is_protocol", False)
            found[path] = parameters(value) if callable(value) and not is_protocol else []
            if inspect.isclass(value):
                found |= {f"{path}.{member}": each for member, each in members(value).items()}
    return found


def as_typed(default):
    return ",".join(default) if isinstance(default, list) else str(default)


def flags():
    """Each flag of each command, with its default."""
    root = typer.main.get_command(app)
    return {
        f"{name} {flag}": "required" if option.required else as_typed(option.default)
        for name, command in {"commonlaw": root, **root.commands}.items()
        for option in command.params
        for flag in option.opts
    }


def mixed_action(space, t):
    """Mostly nothing, and now and then compulsion, a subsidy, both, or a value outside the box."""
    compel, subsidy = t % 23 == 0, (t % 7 == 0) * (t % 11) / 8 - 0.1
    return int(compel) if space.shape == () else np.array([compel - 0.5, subsidy][-space.shape[0] :], np.float32)


def make(name):
    return gym.make(name.split()[0], **(ENVS | LATER_ENVS)[name])


def two_episodes(env):
    """Every value of every step, folded into sums whose weights tell the steps apart."""
    columns = {}
    for seed in (2022, None):
        observation, _ = env.reset(seed=seed)
        for t in range(2000):
            step = dict(zip(env.get_wrapper_attr("observation_names"), observation.tolist(), strict=True))
            observation, reward, terminated, truncated, info = env.step(mixed_action(env.action_space, t))
            step |= {f"info.{key}": value for key, value in info.items()}
            for key, value in {**step, "reward": reward, "terminated": terminated, "truncated": truncated}.items():
                columns.setdefault(key, []).append(value)
    weights = 2 + np.sin(np.arange(STEPS_IN_A_BLOCK))
    regrets = columns.pop("info.regret")[-2:]
    sums = {key: np.reshape(values, (-1, STEPS_IN_A_BLOCK)) @ weights for key, values in columns.items()}
    return {"info.regret": regrets, **{key: values.tolist() for key, values in sums.items()}}


def wrapped_episodes(name):
    """What one of the wrappers changes. The name is as in "top-up: CommonLaw-v0"."""
    wrapper, env = name.split(": ")
    sums = two_episodes(WRAPPERS[wrapper](make(env)))
    if wrapper != "view":
        return {"reward": sums["reward"]}
    not_observed = ("info.", "reward", "terminated", "truncated")
    return {key: values for key, values in sums.items() if not key.startswith(not_observed)}


def stored_spec(name):
    """The spec of an env in all the wrappers, and the episodes that it gave."""
    env = FixedInfoKeys(ScaleFreeObservation(ShapedReward(make(name), "real-error")))
    return {"spec": env.spec.to_json(), "episodes": two_episodes(env)}


def identity(name):
    """Stored runs and results are recognised by this text."""
    return json.dumps(make(name).unwrapped.settings.identity())


def offline_loss(name):
    return Settings.parse(**OFFLINE[name]).offline_loss


def suite_references():
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "commonlaw_bench", "suite", "--agents", "status-quo", "--episodes", "8"]
        printed = subprocess.check_output([*command, "--workers", "1", "--json", "--out", out])
    return {each["task"]: [each["reference_kind"], each["horizons"], each["reference"]] for each in json.loads(printed)}


def task_set(name):
    """Each task of a set, with its references and settings."""
    return [
        [task.name, task.reference_kind, horizon, reference, json.dumps(task.settings(horizon).identity())]
        for task in map(TASKS.get, TASK_SETS[name])
        for horizon, reference in task.references.items()
    ]


def challenge_entry(track):
    """What an entry's envs show it, and what it then scores."""
    seen = {}  # by seed, since jobs run in no promised order

    def train(task, seed):
        envs, env = task.make_vec(4, autoreset_mode="SameStep"), task.make(render_mode=None)
        envs.reset(seed=seed), env.reset()
        rewards = [envs.step(np.arange(4) == t % 7)[1].sum() + env.step(t % 2)[1] for t in range(task.horizon)]
        seen[seed] = [sum(rewards), task.budget, task.steps, task.name == "ladder-32", task.track == track]
        return lambda observations: observations[:, 3] < 0.05 + seed / 30

    records = challenge(train, "ladder-32", 2, track, steps=640, episodes=32, workers=1)["records"]
    scored = [each[name] for each in records for name in ("regret", "stderr", "ratio", "steps")]
    return [*map(float, seen[0] + seen[1]), *scored]


def entry_on_credit(track):
    """The rewards that an entry gets in both envs, and its score with the task's own numbers of seeds and episodes."""
    seen = {}

    def train(task, seed):
        envs = task.make_vec(4)
        envs.reset(seed=seed)
        seen[seed] = [sum(envs.step(np.arange(4) == t % 7)[1].sum() for t in range(task.horizon))]
        if seed == 0:
            seen[seed].append(jax_episodes(*task.make_jax(150))["reward"][0])
        return lambda observations: observations[:, 11] < 0.12 + seed / 100

    records = challenge(train, "credit-64", track=track, steps=640, workers=1)["records"]
    scored = [each[name] for each in records for name in ("regret", "stderr", "episodes", "steps")]
    return [*map(float, seen[0] + seen[1]), *scored]


def entry_in_worlds(track):
    """Each run of an entry on a task with worlds, and how they are summed up."""

    def train(task, seed):
        return lambda observations: observations[:, 6] < 0.1 + seed / 100

    results = challenge(train, "credit-v2-128", track=track, episodes=64, workers=1)
    (summary,) = results["summaries"]
    runs = [each[name] for each in results["records"] for name in ("seed", "world", "regret", "stderr")]
    return [*runs, summary["ratio"], *summary["interval"], summary["runs_below"]]


def jax_episodes(env, params):
    """Sums over 150 steps, which span the end of an episode."""
    import jax

    def step(state, inputs):
        observation, state, reward, done, info = env.step(inputs[0], state, inputs[1], params)
        return state, {"observation": observation.sum(), "reward": reward, "done": done, **info}

    keys = jax.random.split(jax.random.key(2022), 151)
    actions = np.array([mixed_action(env.action_space(params), t) for t in range(150)])
    steps = jax.lax.scan(step, env.reset(keys[0], params)[1], (keys[1:], actions))[1]
    return {key: [float(np.asarray(values) @ (2 + np.sin(np.arange(150))))] for key, values in steps.items()}


def episodes_in_jax(name):
    from commonlaw_gym import jax_env

    return jax_episodes(*jax_env.make(name, horizon=60))


def values_along_an_episode(name):
    task = TASKS[name]
    env = gym.make(task.env_id, horizon=task.horizon, **task.changes)
    seen = [env.reset(seed=0)[0], *(env.step(t % 5 == 0)[0] for t in range(task.horizon))]
    return [float(exact_values(env).value(seen).sum()), float(exact_values(env).advantage(seen).sum())]


def scores(agent):
    score = evaluate(agent, AGENTS[agent], episodes=32, seed=7)
    return {name: getattr(score, name) for name in SCORES}


if __name__ == "__main__":
    every = ENVS | LATER_ENVS
    measured = {
        "interface": interface(),
        "flags": flags(),
        "settings": {name: gym.make(name).unwrapped.settings.describe() for name, own in every.items() if not own},
        "agents": {name: place for place, name in enumerate(AGENT_NAMES)},
        "identities": {name: identity(name) for name in every},
        "episodes": {name: two_episodes(make(name)) for name in every},
        "wrapped": {f"{wrapper}: {env}": wrapped_episodes(f"{wrapper}: {env}") for wrapper in WRAPPERS for env in ENVS},
        "specs": {name: stored_spec(name) for name in ("CommonLawShift-v0", "CommonLaw-v0 away from every default")},
        "offline": {name: offline_loss(name) for name in OFFLINE},
        "references": suite_references(),
        "sets": {name: task_set(name) for name in TASK_SETS},
        "challenges": {track: challenge_entry(track) for track in ("plain", "open")},
        "credit": {track: entry_on_credit(track) for track in ("plain", "oracle")},
        "worlds": {"plain": entry_in_worlds("plain")},
        "jax": {name: episodes_in_jax(name) for name in ("CommonLaw-v0", "CommonLawAreas-v0")},
        "values": {name: values_along_an_episode(name) for name in ("ladder-32", "credit-64")},
        "scores": {agent: scores(agent) for agent in AGENTS},
    }
    sections = [
        f' "{title}": {{\n' + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in section.items()) + "\n }"
        for title, section in measured.items()
    ]
    print("{\n" + ",\n".join(sections) + "\n}")
