"""Whether a user's code is the same on a worker, or in a resumed command, as it is here."""

import json
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from commonlaw_bench.scoring.evaluate import EvaluationSpec
from commonlaw_bench.scoring.user_code import local_modules, other_modules
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.common.checks import listed, warn

MODULES = "modules"


def with_its_modules(work: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """Do the work, and add to its result the digests of the user's modules that were loaded."""
    started = time.time()
    result = work()
    try:
        return result | {MODULES: json.dumps(local_modules(started))}
    except Exception:  # A module can raise anything when it is looked at, and that must not lose finished work.
        return result


def changed_modules(result: dict[str, Any]) -> list[str]:
    return other_modules(json.loads(str(result.get(MODULES, "{}"))))


def require_same_modules(result: dict[str, Any]) -> None:
    if names := changed_modules(result):
        raise ValueError(
            f"a worker ran another version of your module {listed(names)} than this command has. Give every worker "
            "the same files, restart the workers after an edit, and do not edit while a command runs"
        )


def repeatable_actions(spec: EvaluationSpec) -> Floats | None:
    actions = spec.sample_actions()
    if np.array_equal(actions, spec.sample_actions()):
        return actions
    warn(
        f"{spec.factory.name} acts differently each time on the same seeded episodes. So its score will not repeat, "
        "and cannot be resumed. Draw its random numbers from a factory's parameter `seed`"
    )
    return None


def require_same_actions(spec: EvaluationSpec, expected: Floats) -> None:
    """Processors differ in the last digits, so the actions need only be close."""
    actions = spec.sample_actions()
    if actions.shape != expected.shape or not np.allclose(actions, expected, rtol=1e-3, atol=1e-4):
        raise ValueError(
            f"on a worker, {spec.factory.name} acts otherwise than it did when this command began. Give every worker "
            "the same code and files, restart the workers after an edit, and do not change them while a command runs"
        )
