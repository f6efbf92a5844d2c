"""All that is known here about older formats. A document gains today's fields as it is read, and keeps its version.

A later field of a record that has a default, or may be None, needs nothing here.
"""

import math
import re
from collections.abc import Callable
from typing import Any

from commonlaw_gym import Settings
from commonlaw_gym.common.checks import differences
from commonlaw_gym.components.cases import Table
from commonlaw_gym.setting_table import LATER_SETTINGS
from commonlaw_gym.settings import changes_between

Stored = dict[str, Any]

_ALWAYS_TUNED = {"steps", "n_envs", "shaping", "hide", "learning_rate"}
_SUITE_S_WORDS = {"algorithm": "agent", "tasks": "task", "interval": "ratio_interval"}
_OLD_DETERRENCE = "before release 1.0.0, deterrence on the log scale was wrong. Run the benchmark again"
_OLD_LOG_SCALE = (
    "these scores are on the log scale of release 0.3.0, which understated errors against costs, by half at the "
    "default unit. Run the benchmark again"
)


def upgraded(stored: Stored) -> Stored:
    kind = stored["format"].removeprefix("commonlaw-")
    return _UPGRADES[kind](stored) if kind in _UPGRADES else stored


def _with_defaults(stored: Stored, **defaults: Any) -> Stored:
    return stored | {key: value for key, value in defaults.items() if key not in stored}


def _bench(stored: Stored) -> Stored:
    defaults: Stored = {"estimator": "plain mean", "log_scale": False, "caveats": []}
    records = [
        _with_defaults(record, **defaults, loss=record["error"] + record["court_costs"] + record["surcharges"])
        for record in stored["records"]
    ]
    first_in_money = {"commonlaw-bench": 7, "commonlaw-statics": 5}[stored["format"]]
    for record in records:
        if record["log_scale"] and stored["version"] < first_in_money:
            record["caveats"] = [*record["caveats"], _OLD_DETERRENCE]
        if record["log_scale"] and record.get("median_award") is None:
            record["caveats"] = [*record["caveats"], _OLD_LOG_SCALE]
        if not record["subsidy_paid"]:  # Older results could leave it open even then.
            record["deterrence"] = record["deterrence"] | {"deters": True}
        record["values"] = {key: record[key] for key in stored["request"].get("vary", ())}
    # Those of `--vary` had neither of these before version 5.
    focus = {"horizon": records[0]["horizon"], "eras": [], "costs": [], "groups": [], "agents": []}
    return _with_defaults(stored, focus=focus, learning={"runs": {}, "levels": {}}) | {"records": records}


def in_the_suite_s_words(results: Stored) -> Stored:
    """The suite stores a challenge's summaries as its records, and names some fields otherwise."""
    rest = {key: value for key, value in results.items() if key != "summaries"}
    return rest | {
        "records": [_renamed(each, _SUITE_S_WORDS) for each in results["summaries"]],
        "headlines": [_renamed(each, {"algorithm": "agent"}) for each in results["headlines"]],
        "runs": results["records"],
    }


def _renamed(stored: Stored, names: dict[str, str]) -> Stored:
    return {names.get(key, key): value for key, value in stored.items()}


def _suite(stored: Stored) -> Stored:
    """It becomes a challenge's results. Version 1 knew one set of tasks, and those before 6 kept no runs."""
    names = {theirs: ours for ours, theirs in _SUITE_S_WORDS.items()}
    request = stored["request"] | {"track": "open", "algorithms": [name for name, _ in stored["request"]["agents"]]}
    return _challenge(
        _with_defaults(stored, quick_look=[])
        | {
            "request": request,
            "records": stored.get("runs", []),
            "summaries": [_renamed(each, names) for each in stored["records"]],
            "headlines": [_renamed(_with_defaults(each, tasks="core"), names) for each in stored["headlines"]],
        }
    )


def _challenge(stored: Stored) -> Stored:
    """Version 1 had one budget and one number of episodes. Before 3, a task had one world and 2,048 episodes."""
    request = _with_defaults(stored["request"], own_tasks={}, sources={})
    request["own_tasks"] = {
        name: _with_defaults(task, episodes=2048, worlds=[], episodes_at=[])
        for name, task in request["own_tasks"].items()
    }
    sizes = {"episodes": request["episodes"], "budget": request.get("steps")}
    return stored | {"records": [_with_defaults(each, **sizes) for each in stored["records"]], "request": request}


def _reproduce(stored: Stored) -> Stored:
    records = [_with_defaults(record, failed_assumptions=[]) for record in stored["records"]]
    return _with_defaults(stored, notes=[]) | {"records": records}


def _run(stored: Stored) -> Stored:
    """Before version 3, a run had neither a mixture nor its recipe, and saw the env's own observations."""
    plan = _with_defaults(stored["plan"], mixture={}, recipe=None)
    plan["settings"] = _with_defaults(plan["settings"], **LATER_SETTINGS)
    plan["predates_view"] = stored["version"] < 3
    return stored | {"plan": plan}


def _hyperparams(stored: Stored) -> Stored:
    """Version 1 knew only the env's own observations. In version 2, ``tune`` wrote every key but that view's name."""
    tables = [table for table in stored.values() if isinstance(table, dict)]
    is_whole_without_view = any(table.keys() >= _ALWAYS_TUNED and "view" not in table for table in tables)
    return stored | {"predates_view": stored["version"] == 1 or is_whole_without_view}


_UPGRADES: dict[str, Callable[[Stored], Stored]] = {
    "bench": _bench,
    "statics": _bench,
    "reproduce": _reproduce,
    "suite": _suite,
    "challenge": _challenge,
    "run": _run,
    "hyperparams": _hyperparams,
}


def changed_settings(run: Stored, settings: Settings) -> list[str]:
    """Say how the settings in a ``run.json`` differ from these."""
    stored = run["plan"]["settings"]
    wanted = settings.identity()
    if run["version"] == 1 and isinstance(settings.cases, Table) and stored["cases"]["kind"] == "table":
        del wanted["cases"]
        return changes_between(stored, wanted) + _changes_to_a_version_1_table(run, settings, settings.cases)
    return changes_between(stored, wanted)


def _changes_to_a_version_1_table(run: Stored, settings: Settings, table: Table) -> list[str]:
    """Its digest was taken over fitted numbers, whose rounding depends on the cores. So the fit itself is compared."""
    stored = run["plan"]["settings"]
    described = settings.describe()
    changed = {name: described[name] for name in table.fixes() if not _nearly_equal(stored[name], described[name])}
    replayed = bool(re.search(r"order\W+(file|date)", run["commands"][0]))
    changes = differences(stored, changed)
    if replayed != table.replay:
        changes.append("another order of the table's rows")
    return changes


def _nearly_equal(one: Any, other: Any) -> bool:
    if isinstance(one, dict):
        return one.keys() == other.keys() and all(_nearly_equal(one[key], other[key]) for key in one)
    return math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-12) if isinstance(one, float) else one == other


def with_current_regrets(points: list[Stored], settings: Settings) -> list[Stored]:
    """Measure a curve's regrets from today's L*. Version 1 always took σ²(n + 1), and did not record it."""

    def moved(point: Stored) -> Stored:
        old = point.get("offline_loss", settings.noise_std**2 * (settings.n_features + 1))
        shift = (old - settings.offline_loss) / settings.horizon
        regrets = {mode: point[mode] + shift for mode in ("sampled", "deterministic")}
        return {**point, **regrets, "offline_loss": settings.offline_loss}

    return list(map(moved, points))
