"""Where a plan's hyperparameters come from: the shipped recipes, a user's file, and the command line."""

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tomli_w

from commonlaw_bench.scoring.grid import Point
from commonlaw_bench.storage.documents import checked, document
from commonlaw_bench.training.plan import HIDEABLE, MECHANISMS, VIEWS, TrainingPlan
from commonlaw_gym import Settings
from commonlaw_gym.common import checks as check

_SHIPPED = Path(__file__).parent / "hyperparams"


def make_plan(
    algorithm: str,
    env_id: str,
    settings: Settings,
    file: Path | None,
    changes: dict[str, Any],
    mixture: Sequence[Point] = (),
    stored: dict[str, Any] | None = None,
) -> TrainingPlan:
    """Layer the shipped recipe, ``file`` and ``changes``. ``stored`` is the plan of a run that is to be resumed."""
    check.choice("algo", algorithm, MECHANISMS)
    own = _read(file) if file else {}
    given = (_layers(own, file, ["default", env_id]) if file else {}) | changes
    is_from_version_1 = own.get("version") == 1 or (stored is not None and "mixture" not in stored)
    usual = "own" if algorithm != "ppo" or is_from_version_1 or _hides_own_entries(given) else "scale-free"
    view = check.choice("view", given.get("view", usual), VIEWS)
    kind, mechanism = "mixture" if mixture else "single", settings.mechanism
    situations = [mechanism, kind, f"{kind}-{mechanism}"] + ["unshaped"] * (given.get("shaping") == "none")
    # A run keeps the recipe that it began with, so that a later release's recipe does not strand it.
    recipe = stored.get("recipe") if stored and stored["algorithm"] == algorithm else None
    recipe = recipe or _shipped_recipe(algorithm, view, [*situations, env_id])
    return TrainingPlan(algorithm, env_id, settings, recipe | given, mixture, recipe)


def _shipped_recipe(algorithm: str, view: str, situations: list[str]) -> dict[str, Any]:
    path = _SHIPPED / ("ppo-scale-free.toml" if (algorithm, view) == ("ppo", "scale-free") else f"{algorithm}.toml")
    recipe = _layers(_read(path), path, ["default", *situations])
    return recipe if recipe.get("view", "own") == view else recipe | {"hide": []}  # It names the other view's entries.


def _hides_own_entries(given: dict[str, Any]) -> bool:
    """Version 0.1.0 knew only the env's own observations. A list that it could have taken still means those."""
    return isinstance(hidden := given.get("hide"), list) and all(entry in HIDEABLE for entry in hidden)


def _read(path: Path) -> dict[str, Any]:
    try:
        return checked(tomllib.loads(path.read_text("utf-8-sig")), path, "hyperparams")
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise ValueError(f"{path} is not valid TOML in UTF-8: {error}") from error


def _layers(tables: dict[str, Any], path: Path, keys: list[str]) -> dict[str, Any]:
    """Later tables override earlier ones."""
    layers = [tables[key] for key in keys if isinstance(tables.get(key), dict)]
    if not layers:
        raise ValueError(f"{path} has no table [default] or [{keys[-1]}]")
    return {name: value for layer in layers for name, value in layer.items()}


def as_toml(plan: TrainingPlan) -> str:
    """The plan's hyperparameters as a file for ``--hyperparams``. TOML has no None, so those are left out."""
    return tomli_w.dumps(document("hyperparams") | {plan.env_id: _without_none(plan.hyperparams)})


def _without_none(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return {key: _without_none(each) for key, each in value.items() if each is not None}
