"""Where a plan's hyperparameters come from: the shipped recipes, a user's file, and the command line."""

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tomli_w

from commonlaw_bench.scoring.grid import Point
from commonlaw_bench.storage.files import checked, document
from commonlaw_bench.storage.upgrades import upgraded
from commonlaw_bench.training.plan import MECHANISMS, VIEWS, TrainingPlan
from commonlaw_gym import Settings
from commonlaw_gym.common import checks as check
from commonlaw_gym.components.cases import Areas
from commonlaw_gym.scope import FIXED_LAW

_SHIPPED = Path(__file__).parent / "hyperparams"


def make_plan(
    algorithm: str,
    env_id: str,
    settings: Settings,
    file: Path | None,
    changes: dict[str, Any],
    mixture: Sequence[Point] = (),
    stored: dict[str, Any] | None = None,
    task: str | None = None,
) -> TrainingPlan:
    """The hyperparameters are a recipe, overridden by the user's ``file``, overridden by ``changes``.

    ``stored`` is the plan of a run that is to be resumed. A ``task`` may have a table of its own in the recipe.
    """
    check.choice("algo", algorithm, MECHANISMS)
    users_file = _read(file) if file else {}
    from_file = _merged_tables(users_file, file, ["default", env_id]) if file else {}
    given = from_file | changes
    if unmet := [need for each in (settings, *(point.settings for point in mixture)) for need in FIXED_LAW.unmet(each)]:
        check.warn(
            f"the shaping and the scale-free view need {unmet[0]}. "
            "So this trains on the env's own observations and reward"
        )
        given = {"view": "own", "shaping": "none"} | given
    if isinstance(settings.cases, Areas):
        given = {"hide": []} | given  # The recipes hide the features, which here say what area a case is in.
    view = _choose_view(algorithm, given, users_file, stored or {})
    if stored and stored["algorithm"] == algorithm and stored["recipe"]:
        recipe = stored["recipe"]  # A run keeps the recipe that it began with, so that no later one strands it.
    else:
        recipe = _shipped_recipe(
            algorithm, view, [*_situations(env_id, settings, bool(mixture), given), f"task-{task}"]
        )
    return TrainingPlan(algorithm, env_id, settings, recipe | given, mixture, recipe)


def _choose_view(algorithm: str, given: dict[str, Any], *sources: dict[str, Any]) -> str:
    """PPO takes the scale-free view, unless a stored file is from before there was one."""
    if "view" in given:
        return check.choice("view", given["view"], VIEWS)
    predates_view = any(source.get("predates_view") for source in sources)
    return "scale-free" if algorithm == "ppo" and not predates_view else "own"


def _situations(env_id: str, settings: Settings, is_mixture: bool, given: dict[str, Any]) -> list[str]:
    """The names of a shipped file's tables that apply, from the most general to the most particular."""
    kind = "mixture" if is_mixture else "single"
    names = ["default", settings.mechanism, kind, f"{kind}-{settings.mechanism}"]
    if given.get("shaping") == "none":
        names.append("unshaped")
    return [*names, env_id]


def _shipped_recipe(algorithm: str, view: str, situations: list[str]) -> dict[str, Any]:
    name = "ppo-scale-free" if algorithm == "ppo" and view == "scale-free" else algorithm
    path = _SHIPPED / f"{name}.toml"
    recipe = _merged_tables(_read(path), path, situations)
    if recipe.get("view", "own") != view:
        recipe["hide"] = []  # Its list names the other view's entries.
    return recipe


def _read(path: Path) -> dict[str, Any]:
    try:
        return upgraded(checked(tomllib.loads(path.read_text("utf-8-sig")), path, "hyperparams"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise ValueError(f"{path} is not valid TOML in UTF-8: {error}") from error


def _merged_tables(tables: dict[str, Any], path: Path, keys: list[str]) -> dict[str, Any]:
    """Later tables override earlier ones."""
    layers = [tables[key] for key in keys if isinstance(tables.get(key), dict)]
    if not layers:
        raise ValueError(f"{path} has no table [default] or [{keys[-1]}]")
    return {name: value for layer in layers for name, value in layer.items()}


def as_toml(plan: TrainingPlan) -> str:
    """The plan's hyperparameters as a file for ``--hyperparams``. TOML has no None, so those are left out."""
    return tomli_w.dumps(
        document("hyperparams") | {plan.env_id: _without_none({"view": plan.get("view")} | plan.hyperparams)}
    )


def _without_none(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return {key: _without_none(each) for key, each in value.items() if each is not None}
