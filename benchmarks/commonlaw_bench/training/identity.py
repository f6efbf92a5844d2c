"""Whether a stored run was trained on what a command asks for now."""

import math
import re
from typing import Any

from commonlaw_gym import Settings
from commonlaw_gym.common.checks import differences
from commonlaw_gym.components.cases import Table
from commonlaw_gym.settings import LATER_SETTINGS

Stored = dict[str, Any]


def changed_settings(run: Stored, settings: Settings) -> list[str]:
    """Say how the settings in a ``run.json`` differ from these."""
    stored, wanted = LATER_SETTINGS | run["plan"]["settings"], LATER_SETTINGS | settings.identity()
    if run["version"] == 1 and isinstance(settings.cases, Table) and stored["cases"]["kind"] == "table":
        del wanted["cases"]
        return differences(stored, wanted) + _changes_to_a_version_1_table(run, settings, settings.cases)
    return differences(stored, wanted)


def _changes_to_a_version_1_table(run: Stored, settings: Settings, table: Table) -> list[str]:
    """Its digest was taken over fitted numbers, whose rounding depends on the cores. So the fit itself is compared."""
    stored, described = run["plan"]["settings"], settings.describe()
    changed = {name: described[name] for name in table.fixes() if not _nearly_equal(stored[name], described[name])}
    replayed = bool(re.search(r"order\W+(file|date)", run["commands"][0]))
    return differences(stored, changed) + ["another order of the table's rows"] * (replayed != table.replay)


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
