"""What to train: the algorithm, the env and the hyperparameters."""

import json
import math
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from commonlaw_bench.storage.documents import checked, document
from commonlaw_gym import Settings
from commonlaw_gym.common import checks as check
from commonlaw_gym.shaping import FORECASTS

MECHANISMS = {
    "ppo": ("both", "compel", "subsidy"),
    "a2c": ("both", "compel", "subsidy"),
    "dqn": ("compel",),
    "sac": ("both", "subsidy"),
}

# Hyperparameters that are ours. The rest go to the SB3 algorithm.
OWN = ("steps", "n_envs", "shaping", "hide", "action_bias", "net_arch", "log_std_init", "keep")
HIDEABLE = ("features", "cost", "settlement", "error_bound", "precedents", "elapsed", "remaining", "case_number")

MAX_ENVS = 2**20
_MOST_STAGES, _SHORTEST_STAGE = 20, 2048


@dataclass(frozen=True)
class TrainingPlan:
    """Training runs in stages. A stage ends with a validation score and a checkpoint."""

    algorithm: str
    env_id: str
    settings: Settings
    hyperparams: dict[str, Any]

    def __post_init__(self) -> None:
        allowed, params = MECHANISMS[self.algorithm], self.hyperparams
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
        check.choice("keep", params.get("keep", "best"), ("best", "last"))
        check.number("learning_rate", params["learning_rate"], 1e-12, 1)
        for name in {"gamma", "gae_lambda"} & params.keys():
            check.number(name, params[name], 0, 1)
        for name in {"n_steps", "batch_size", "n_epochs", "buffer_size"} & params.keys():
            params[name] = check.integer(name, params[name], 1)
        for entry in params["hide"] if isinstance(params["hide"], list) else [None]:
            check.choice("each entry of the list hide", entry, HIDEABLE)

    @property
    def selected_by(self) -> str:
        """Which actions pick the best checkpoint: those that the algorithm optimises."""
        return "deterministic" if self.algorithm in ("dqn", "sac") else "sampled"

    @property
    def stages(self) -> int:
        return min(max(self.hyperparams["steps"] // max(self._rollout, _SHORTEST_STAGE), 1), _MOST_STAGES)

    @property
    def _rollout(self) -> int:
        return self.hyperparams["n_envs"] * self.hyperparams.get("n_steps", 1)

    def steps_after(self, stages: int) -> int:
        """The steps taken by the end of so many stages, which is a whole number of rollouts."""
        return math.ceil(self.hyperparams["steps"] * stages / self.stages / self._rollout) * self._rollout

    def describe(self) -> dict[str, Any]:
        described = {"algorithm": self.algorithm, "env": self.env_id, "hyperparams": self.hyperparams}
        return json.loads(json.dumps({**described, "settings": self.settings.describe()}))


def make_plan(
    algorithm: str, env_id: str, settings: Settings, file: Path | None, changes: dict[str, Any]
) -> TrainingPlan:
    """Layer the shipped hyperparameters, those of ``file``, and ``changes``."""
    shipped = Path(__file__).parent / "hyperparams" / f"{check.choice('algo', algorithm, MECHANISMS)}.toml"
    hyperparams: dict[str, Any] = {}
    for path in filter(None, (shipped, file)):
        try:
            tables = checked(tomllib.loads(path.read_text("utf-8-sig")), path, "hyperparams")
        except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
            raise ValueError(f"{path} is not valid TOML in UTF-8: {error}") from error
        layers = [tables[key] for key in ("default", env_id) if isinstance(tables.get(key), dict)]
        if not layers:
            raise ValueError(f"{path} has no table [default] or [{env_id}]")
        for layer in layers:
            hyperparams.update(layer)
    return TrainingPlan(algorithm, env_id, settings, {**hyperparams, **changes})


def as_toml(plan: TrainingPlan) -> str:
    """The plan's hyperparameters as a file for ``--hyperparams``. TOML has no None, so those are left out."""
    return tomli_w.dumps(document("hyperparams") | {plan.env_id: _without_none(plan.hyperparams)})


def _without_none(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return {key: _without_none(each) for key, each in value.items() if each is not None}
