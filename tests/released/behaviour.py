"""Measures what is promised, through public names alone. ``pins.json`` holds what the releases gave.

Never write a pin again. A new id or set adds its own.
"""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np

from commonlaw_bench import TASK_SETS, TASKS
from commonlaw_gym import ScaleFreeObservation, Settings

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
# The view refuses most of these.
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
STEPS_IN_A_BLOCK = 500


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


def viewed_episodes(name):
    sums = two_episodes(ScaleFreeObservation(make(name)))
    not_observed = ("info.", "reward", "terminated", "truncated")
    return {key: values for key, values in sums.items() if not key.startswith(not_observed)}


def identity(name):
    """Stored runs and results are recognised by this text."""
    return json.dumps(make(name).unwrapped.settings.identity())


def offline_loss(name):
    return Settings.parse(**OFFLINE[name]).offline_loss


def task_set(name):
    """Each task of a set, with its references and settings."""
    return [
        [task.name, task.reference_kind, horizon, reference, json.dumps(task.settings(horizon).identity())]
        for task in map(TASKS.get, TASK_SETS[name])
        for horizon, reference in task.references.items()
    ]
