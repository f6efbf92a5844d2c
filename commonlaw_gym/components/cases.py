"""Case streams: where the features x of each case come from. The kernel draws from them."""

import bisect
import copy
import math
import textwrap
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from commonlaw_gym.common import checks as check
from commonlaw_gym.common.arrays import Floats, Mask
from commonlaw_gym.common.notices import Notice
from commonlaw_gym.components import plugins
from commonlaw_gym.components.costs import Costs

MAX_FEATURES = 256
MAX_AREAS = 64
IGNORING_LAW = "areas that ignore the law"  # the kind of areas, if any does

TABLE_ROW = np.dtype([("true_award", "f8"), ("ruling", "f8"), ("cost", "f8"), ("group", "i8")], align=True)


class Cases:
    """A stream of cases. If it has ``group_names``, ``info["group"]`` indexes them."""

    kind: str
    group_names: tuple[str, ...] = ()
    unit: float = 1.0  # the amount of a table's money that counts as 1

    def describe(self) -> dict[str, Any]:
        """Return the JSON form. By default a stream's attributes are its options."""
        return {"kind": self.kind, **vars(self)}

    def fixes(self) -> dict[str, Any]:
        """Return the other settings that this stream determines."""
        return {}

    def __repr__(self) -> str:
        options = self.describe()
        return check.as_call(options.pop("kind"), options)


class Ball(Cases):
    """Cases uniform in the unit ball."""

    kind = "ball"


class RareGroup(Cases):
    """The last feature is 0, except in a small share of cases, where it is from 0.5 to 1."""

    kind = "rare-group"
    group_names = ("common", "rare")

    def __init__(self, share: float = 0.01) -> None:
        self.share = check.number("cases['share']", share, 0, 1)


class Shift(Cases):
    """Like :class:`RareGroup`, but the second group starts to arrive at a random point of the episode."""

    kind = "shift"
    group_names = ("established", "newcomers")

    def __init__(self, share: float = 0.5, earliest: float = 0.25, latest: float = 0.75) -> None:
        self.share = check.number("cases['share']", share, 0, 1)
        self.earliest = check.number("cases['earliest']", earliest, 0, 1)
        self.latest = check.number("cases['latest']", latest, self.earliest, 1)


class Areas(Cases):
    """Areas of law. Each is the model without features, with α and σ times its stake. Features mark the area.

    In an area that ignores the law, a case that settles gets α/2 whatever the rulings say.
    """

    kind = "areas"

    def __init__(self, stakes: Any, shares: Any = None, follows_law: Any = None) -> None:
        self.stakes = check.number_list("cases['stakes']", stakes, low=1e-6, high=1e6, most=MAX_AREAS)
        count = len(self.stakes)
        self._given_shares = np.full(count, 1 / count)
        if shares is not None:
            self._given_shares = check.number_list("cases['shares']", shares, low=1e-9, high=1, most=MAX_AREAS)
        if len(self._given_shares) != count or not math.isclose(self._given_shares.sum(), 1, abs_tol=1e-6):
            raise ValueError(
                f"cases['shares'] must be {count} numbers that sum to 1, one for each stake; got {check.brief(shares)}"
            )
        self.shares = self._given_shares / self._given_shares.sum()
        self.group_names = tuple(f"area {k}" for k in range(count))
        self._flags = _flags_of(follows_law, count)
        # For each area, whether its settlements follow the law; None if that is masked.
        self.follows_law: tuple[bool, ...] | None = self._flags
        if not all(self._flags):
            self.kind = IGNORING_LAW

    def true_flags(self) -> Mask:
        """``follows_law`` even where it is masked, for the dynamics and the solvers."""
        return np.array(self._flags)

    def masked(self, is_masked: bool) -> "Areas":
        twin = copy.copy(self)
        twin.follows_law = None if is_masked else self._flags
        return twin

    def describe(self) -> dict[str, Any]:
        described = {"kind": Areas.kind, "stakes": self.stakes.tolist(), "shares": self._given_shares.tolist()}
        flags = list(self.follows_law) if self.follows_law else "masked"
        return described | ({"follows_law": flags} if self.kind == IGNORING_LAW else {})

    def fixes(self) -> dict[str, Any]:
        return {"n_features": len(self.stakes)}


def _flags_of(follows_law: Any, count: int) -> tuple[bool, ...]:
    if follows_law is None:
        return (True,) * count
    if not isinstance(follows_law, list | tuple | np.ndarray) or np.array(follows_law, object).shape != (count,):
        raise ValueError(
            f"cases['follows_law'] must be a list of {count} flags, one for each stake; got {check.brief(follows_law)}"
        )
    return tuple(check.flag(f"cases['follows_law'][{k}]", each) for k, each in enumerate(follows_law))


class Summary(dict[str, str]):
    """What was done to a table. It prints as a line for each entry."""

    def __repr__(self) -> str:
        width = max(map(len, self), default=0) + 2
        return "\n".join(
            textwrap.fill(text, 100, initial_indent=key.ljust(width), subsequent_indent=" " * width)
            for key, text in self.items()
        )


class Scale(NamedTuple):
    """How money becomes the model's awards, and back. Costs are always in units."""

    unit: float
    median: float  # of the positive awards, in money
    is_log: bool

    @property
    def log_factor(self) -> float:
        """k. It makes a unit of error a unit of money at the median award, as a unit of cost is everywhere."""
        return 1 + self.median / self.unit

    def awards_of(self, money: Any) -> Any:
        units = np.divide(money, self.unit)
        return self.log_factor * np.log1p(units) if self.is_log else units

    def money_of(self, awards: Any) -> Any:
        return np.multiply(self.unit, np.expm1(np.divide(awards, self.log_factor)) if self.is_log else awards)


class FeatureSource(NamedTuple):
    """Where one of a table's features comes from. Its own value is ``mean + scale·feature``."""

    name: str
    column: str
    kind: str  # the column's: "number", "date" or "category"
    levels: int  # of a category
    reference: str | None  # the level that the intercept stands for. None if the user did not name the column.
    mean: float = 0.0
    scale: float = 1.0

    @property
    def is_private(self) -> bool:
        """The levels of a column that the user did not name may be people's names. No file may hold them."""
        return self.kind == "category" and self.reference is None


@dataclass(eq=False, repr=False, kw_only=True)
class Table(Cases):
    """A user's table, prepared for replay. Money is in multiples of ``unit``. Envs share it, never copy it."""

    kind = "table"

    features: Floats
    rows: NDArray[Any]  # of TABLE_ROW
    rule: Floats  # the fit on all the rows together
    edges: list[int]  # Period k has the rows from edges[k] up to edges[k + 1].
    rules: Floats  # the true rule of each period
    replay: bool
    max_award: float
    noise_std: float
    costs: Costs | None  # None leaves them to the setting `costs`
    unit: float
    digest: str
    group_names: tuple[str, ...] = ()
    summary: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    dropped_rows: dict[str, list[Any]] = field(default_factory=dict)  # all of them, by reason
    is_log: bool = False  # whether an award here is k·log(1 + money/unit)
    median_award: float = 0.0  # of the positive awards, in money
    sources: tuple[FeatureSource, ...] = ()
    held_out_r_squared: float = math.nan
    notices: dict[str, Notice] = field(default_factory=dict)  # the warnings and advice, under their keys in the summary

    def __post_init__(self) -> None:
        self.kind = "table with periods" if self.periods > 1 else "table"

    @property
    def periods(self) -> int:
        return len(self.rules)

    @property
    def feature_names(self) -> tuple[str, ...]:
        return tuple(source.name for source in self.sources)

    @property
    def scale(self) -> Scale:
        return Scale(self.unit, self.median_award, self.is_log)

    def resampled(self, stride: int) -> "Table":
        """The same model, on every so many rows. Its episodes draw them at random, each from the period at hand."""
        kept: Any = {"rows": self.rows[::stride].copy(), "features": self.features[::stride].copy()}
        edges = [-(-edge // stride) for edge in self.edges]
        return replace(self, **kept, edges=edges, replay=False, digest=f"{self.digest}, resampled by {stride}")

    def period(self, k: int) -> "Table":
        """One period as a table by itself."""
        start, stop = self.edges[k : k + 2]
        kept: Any = {"rows": self.rows[start:stop], "features": self.features[start:stop], "rule": self.rules[k]}
        return replace(
            self, **kept, edges=[0, stop - start], rules=self.rules[[k]], digest=f"{self.digest}, period {k}"
        )

    def in_random_order(self) -> "Table":
        return self.resampled(1) if self.replay else self

    def rule_at(self, row: int) -> Floats:
        return self.rules[bisect.bisect_right(self.edges, row) - 1]

    def describe(self) -> dict[str, Any]:
        return {"kind": self.kind, "digest": self.digest}

    def fixes(self) -> dict[str, Any]:
        fixed = {"n_features": self.features.shape[1], "max_award": self.max_award, "noise_std": self.noise_std}
        return fixed if self.costs is None else {**fixed, "costs": self.costs}

    def __repr__(self) -> str:
        shape = {"rows": len(self.rows), "features": self.features.shape[1], "unit": float(f"{self.unit:.6g}")}
        return check.as_call("table", {"source": self.summary["table"], **shape})

    def __deepcopy__(self, memo: dict[int, Any]) -> "Table":
        return self


class PluginCases(Cases):
    """A user's stream."""

    kind = plugins.KIND

    def __init__(self, plugin: plugins.CaseStream) -> None:
        self.plugin = plugins.CheckedCases(plugin)
        self.group_names = self.plugin.group_names

    def describe(self) -> dict[str, Any]:
        return self.plugin.describe()

    def fixes(self) -> dict[str, Any]:
        return {"n_features": self.plugin.n_features}
