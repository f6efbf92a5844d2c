"""Protocols for a user's own cases, costs and learner, and the checks on what they return.

A plug-in is copied when an env is made, so later edits never arrive. Each episode starts from a new copy of that, so a
plug-in may keep state. Take all randomness from the generator that is passed in: then a seed fixes the docket.
"""

import copy
import hashlib
import inspect
import math
import os
from contextlib import suppress
from typing import Any, NoReturn, Protocol, Self

import cloudpickle
import numpy as np

from commonlaw_gym.common import checks as check
from commonlaw_gym.common.arrays import Floats

KIND = "plug-in"


class CaseStream(Protocol):
    """Cases and their true rule. To report errors by group, add ``group_names`` and ``group(x) -> int``.

    Attributes:
        n_features: how many numbers describe a case.
    """

    n_features: int

    def reset(self, rng: np.random.Generator) -> None:
        """Start an episode; draw the true rule here if it is random.

        Args:
            rng: the episode's generator for cases.
        """

    def draw(self, rng: np.random.Generator, t: int) -> Floats:
        """Return the features of case number ``t``: ``n_features`` numbers from -1 to 1.

        Args:
            rng: the episode's generator for cases.
            t: the case's number, from 1.
        """

    def true_award(self, x: Floats) -> float:
        """Return f(x), from 0 to ``max_award``.

        Args:
            x: a case's features.
        """


class CostDistribution(Protocol):
    """Costs of going to court.

    Attributes:
        low: the least cost, c_min.
        high: the largest cost, c_max.
    """

    low: float
    high: float

    def draw(self, rng: np.random.Generator, t: int) -> float:
        """Return the cost of case number ``t``, from ``low`` to ``high``.

        Args:
            rng: the episode's generator for costs.
            t: the case's number, from 1.
        """


class Learner(Protocol):
    """The paper's decision learning algorithm. Pass it in its untrained state."""

    def update(self, x: Floats, ruling: float) -> None:
        """Take in one ruling.

        Args:
            x: the features of the case that was heard.
            ruling: what the court found, y.
        """

    def predict(self, x: Floats) -> tuple[float, float]:
        """Return the award for ``x`` and a bound on its root-mean-square error. Both are clipped to [0, α].

        Args:
            x: a case's features.
        """


class _Checked:
    """A plug-in whose every answer is checked before it reaches the court."""

    kind = KIND
    setting: str
    built_in: str
    needs: tuple[str, ...]

    def __init__(self, plugin: Any) -> None:
        missing = [name for name in self.needs if not hasattr(plugin, name)]
        if missing or isinstance(plugin, type):
            cause = f"which has no {', '.join(missing)}" if missing else "which is a class, not an instance"
            raise ValueError(
                f"{self.setting} must be {self.built_in} or an object with {', '.join(self.needs)}; "
                f"got {check.brief(plugin)}, {cause}"
            )
        self.plugin = copy.deepcopy(plugin)
        self._origin = (os.getpid(), id(plugin))
        self.name = f"{self.setting} plug-in {type(plugin).__name__}"

    def __repr__(self) -> str:
        return f"<{self.name}>"

    def fresh(self) -> Self:
        return copy.deepcopy(self)

    def describe(self) -> dict[str, Any]:
        """Identify the plug-in by its class, and by its code and state as far as they can be read."""
        digest = hashlib.sha256()
        with suppress(OSError, TypeError):
            digest.update(inspect.getsource(type(self.plugin)).encode())
        try:
            digest.update(cloudpickle.dumps(self.plugin))
        except Exception:  # Pickling can raise anything. Then no other object may pass for this one.
            digest.update(repr(self._origin).encode())
        return {"kind": self.kind, "class": type(self.plugin).__qualname__, "digest": digest.hexdigest()[:16]}

    def _refuse(self, method: str, value: Any, wanted: str) -> NoReturn:
        raise ValueError(f"{self.name}.{method} returned {check.brief(value)}; it must return {wanted}")

    def _array(self, method: str, value: Any, shape: tuple[int, ...], low: float, high: float, wanted: str) -> Floats:
        try:
            array = np.array(value, dtype=float)
        except (TypeError, ValueError):
            self._refuse(method, value, wanted)
        if array.shape != shape or not (np.isfinite(array) & (low <= array) & (array <= high)).all():
            self._refuse(method, value, wanted)
        return array

    def _number(self, method: str, value: Any, low: float, high: float) -> float:
        return float(self._array(method, value, (), low, high, f"one number from {low:g} to {high:g}"))


class CheckedCases(_Checked):
    setting = "cases"
    built_in = "a dict with a 'kind'"
    needs = ("n_features", "reset", "draw", "true_award")

    def __init__(self, plugin: CaseStream) -> None:
        super().__init__(plugin)
        self.n_features = check.integer(f"{self.name}.n_features", plugin.n_features, 0)
        self.group_names = tuple(map(str, getattr(plugin, "group_names", ())))
        if self.group_names and not hasattr(plugin, "group"):
            raise ValueError(f"{self.name} has group_names, so it needs a method group(x)")

    def reset(self, rng: np.random.Generator) -> None:
        self.plugin.reset(rng)

    def draw(self, rng: np.random.Generator, t: int) -> Floats:
        shape = (self.n_features,)
        return self._array("draw", self.plugin.draw(rng, t), shape, -1, 1, f"numbers from -1 to 1 in shape {shape}")

    def true_award(self, x: Floats, max_award: float) -> float:
        return self._number("true_award", self.plugin.true_award(x.copy()), 0, max_award)

    def group(self, x: Floats) -> int:
        if not self.group_names:
            return 0
        return int(self._number("group", self.plugin.group(x.copy()), 0, len(self.group_names) - 1))


class CheckedCosts(_Checked):
    setting = "costs"
    built_in = "a dict with a 'kind'"
    needs = ("low", "high", "draw")

    def __init__(self, plugin: CostDistribution) -> None:
        super().__init__(plugin)
        self.low = check.number(f"{self.name}.low", plugin.low)
        self.high = check.number(f"{self.name}.high", plugin.high, self.low)

    def draw(self, rng: np.random.Generator, t: int) -> float:
        return self._number("draw", self.plugin.draw(rng, t), self.low, self.high)


class CheckedLearner(_Checked):
    setting = "learner"
    built_in = "'least-squares', 'norm-constrained'"
    needs = ("update", "predict")

    def update(self, x: Floats, ruling: float) -> None:
        self.plugin.update(x.copy(), ruling)

    def predict(self, x: Floats, max_award: float) -> tuple[float, float]:
        wanted = "two finite numbers: an award, and an error bound of at least 0"
        answer = self.plugin.predict(x.copy())
        award, bound = self._array("predict", answer, (2,), -math.inf, math.inf, wanted).tolist()
        if bound < 0:
            self._refuse("predict", answer, wanted)
        return min(max(award, 0.0), max_award), min(bound, max_award)
