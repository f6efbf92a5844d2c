"""What to train: the algorithm, the env and the hyperparameters."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from commonlaw_bench.scoring.grid import Point, values_of
from commonlaw_gym import Settings
from commonlaw_gym.common import checks as check
from commonlaw_gym.scale_free.view import ENTRIES
from commonlaw_gym.setting_table import MAX_HORIZON
from commonlaw_gym.shaping import FORECASTS
from commonlaw_gym.spaces import ENTRY_NAMES

MECHANISMS = {
    "ppo": ("both", "compel", "subsidy"),
    "a2c": ("both", "compel", "subsidy"),
    "dqn": ("compel",),
    "sac": ("both", "subsidy"),
}

# Hyperparameters that are ours. The rest go to the SB3 algorithm.
OWN = (
    *("steps", "stages", "n_envs", "stagger", "truncate", "members", "keep"),
    *("shaping", "view", "hide", "action_bias", "net_arch", "log_std_init"),
)
VIEWS = ("own", "scale-free")
HIDEABLE = ("features", *ENTRY_NAMES)

_COUNTS = {"n_steps", "batch_size", "n_epochs", "buffer_size", "stages", "stagger", "truncate", "members"}

MAX_ENVS = 2**20
_SHORTEST_STAGE = 2048
# What a plan means if it lacks these, as those of version 0.1.0 do.
_UNSTATED: dict[str, Any] = {
    "view": "own",
    "stages": 20,
    "stagger": 20_000,
    "truncate": MAX_HORIZON,
    "members": 16,
    "keep": "best",
}
# A model has one space of actions and one of observations.
SHARED_BY_MEMBERS = ("mechanism", "observe_cost", "observe_horizon", "observe_settlement")


@dataclass(frozen=True)
class TrainingPlan:
    """Training runs in stages. A stage ends with a validation score and a checkpoint.

    With a ``mixture``, training plays its settings, and only validation plays ``settings``.
    """

    algorithm: str
    env_id: str
    settings: Settings
    hyperparams: dict[str, Any]
    mixture: Sequence[Point] = ()
    recipe: dict[str, Any] = field(default_factory=dict)  # the shipped part of the hyperparameters

    def __post_init__(self) -> None:
        allowed = MECHANISMS[self.algorithm]
        params = self.hyperparams
        if self.settings.mechanism not in allowed:
            needs = "discrete actions, as in CommonLawCompel-v0" if self.algorithm == "dqn" else "continuous actions"
            fitting = [name for name, mechanisms in MECHANISMS.items() if self.settings.mechanism in mechanisms]
            raise ValueError(
                f"{self.algorithm} needs {needs}, which the action space of mechanism={self.settings.mechanism!r} "
                f"does not have. Use {', '.join(fitting)}"
            )
        params["steps"] = check.integer("steps", params["steps"], 1)
        params["n_envs"] = check.integer("n_envs", params["n_envs"], 1, MAX_ENVS)
        check.choice("shaping", params["shaping"], ("none", *FORECASTS))
        check.choice("keep", self.get("keep"), ("best", "last"))
        check.choice("view", self.get("view"), VIEWS)
        check.number("learning_rate", params["learning_rate"], 1e-12, 1)
        for name in {"gamma", "gae_lambda"} & params.keys():
            check.number(name, params[name], 0, 1)
        for name in _COUNTS & params.keys():
            params[name] = check.integer(name, params[name], 1)
        for entry in params["hide"] if isinstance(params["hide"], list) else [None]:
            check.choice("each entry of the list hide", entry, ENTRIES if self.is_scale_free else HIDEABLE)
        self._check_mixture()

    def _check_mixture(self) -> None:
        for name in SHARED_BY_MEMBERS if self.is_scale_free else (*SHARED_BY_MEMBERS, "n_features"):
            if any(getattr(point.settings, name) != getattr(self.settings, name) for point in self.mixture):
                raise ValueError(f"a mixture cannot vary {name} under view={self.get('view')!r}: it changes the spaces")
        if self._members_in_a_stage > self.hyperparams["n_envs"]:
            raise ValueError(
                f"a mixture of {len(self.mixture):,} combinations does not fit in {self.stages} stages of "
                f"{self.hyperparams['n_envs']} envs. Raise n_envs to {self._members_in_a_stage}, or stages and steps"
            )

    @property
    def _members_in_a_stage(self) -> int:
        """As many as ``members`` asks for, or more if some would otherwise never be played."""
        wanted = min(len(self.mixture), self.get("members"), self.hyperparams["n_envs"])
        return max(wanted, math.ceil(len(self.mixture) / self.stages))

    def get(self, name: str) -> Any:
        return (_UNSTATED | self.hyperparams)[name]

    @property
    def is_scale_free(self) -> bool:
        return self.get("view") == "scale-free"

    def members(self, seed: int, stage: int) -> list[Settings]:
        """The settings that a stage plays. A large mixture is dealt out like a deck of cards, a hand to a stage."""
        hand = self._members_in_a_stage
        deck = np.random.default_rng(seed).permutation(len(self.mixture))
        dealt = sorted(deck[k % len(deck)] for k in range(stage * hand, (stage + 1) * hand))
        return [self.mixture[k].settings for k in dealt] or [self.settings]

    @property
    def selected_by(self) -> str:
        """Which actions pick the best checkpoint: those that the algorithm optimises."""
        return "deterministic" if self.algorithm in ("dqn", "sac") else "sampled"

    @property
    def stages(self) -> int:
        return min(max(self.hyperparams["steps"] // max(self._rollout, _SHORTEST_STAGE), 1), self.get("stages"))

    @property
    def _rollout(self) -> int:
        return self.hyperparams["n_envs"] * self.hyperparams.get("n_steps", 1)

    def steps_after(self, stages: int) -> int:
        """The steps taken by the end of so many stages, which is a whole number of rollouts."""
        return math.ceil(self.hyperparams["steps"] * stages / self.stages / self._rollout) * self._rollout

    def describe(self) -> dict[str, Any]:
        described = {"algorithm": self.algorithm, "env": self.env_id, "settings": self.settings.describe()}
        tuning = {"hyperparams": self.hyperparams, "recipe": self.recipe}
        return json.loads(json.dumps({**described, "mixture": values_of(self.mixture), **tuning}))
