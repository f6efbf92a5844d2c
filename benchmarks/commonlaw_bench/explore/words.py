"""The model's numbers in a reader's words: those of a table's owner, or else those of an invented story."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from commonlaw_bench.report.tables import percentage
from commonlaw_bench.scoring.evaluation import Evaluation
from commonlaw_gym import Settings
from commonlaw_gym.common.checks import brief
from commonlaw_gym.components.cases import Scale, Table

# In the story, one unit is so many dollars, and the one feature is an age. A rule may rise or fall with it.
_STORY_SCALE = Scale(unit=1000, median=math.nan, is_log=False)
STORY_FACT = "the claimant's age"
STORY_AGES = (20, 80)
_LONGEST_WORD = 24


@dataclass(frozen=True)
class Words:
    settings: Settings
    outcome: str = "award"
    outcome_unit: str = ""

    @classmethod
    def checked(cls, settings: Settings, outcome: str | None, outcome_unit: str | None) -> "Words":
        for flag, text in {"--outcome": outcome, "--outcome-unit": outcome_unit}.items():
            if text is not None and not isinstance(settings.cases, Table):
                raise ValueError(
                    f"{flag} {brief(text)} needs a table, from --cases. Without one the page tells a story"
                )
            if text is not None and not (text.strip() and text.isprintable() and len(text) <= _LONGEST_WORD):
                raise ValueError(f"{flag} must be a word or two, of 1 to {_LONGEST_WORD} characters, got {brief(text)}")
        return cls(settings, (outcome or "award").strip(), (outcome_unit or "").strip())

    @property
    def table(self) -> Table | None:
        return self.settings.cases if isinstance(self.settings.cases, Table) else None

    @property
    def scale(self) -> Scale:
        return self.table.scale if self.table else _STORY_SCALE

    @property
    def unit(self) -> float:
        """The money that the model counts as 1."""
        return self.scale.unit

    @property
    def is_log(self) -> bool:
        return self.scale.is_log

    def amount(self, *money: float) -> str:
        """One amount, or a range of them, with its unit."""
        texts = dict.fromkeys(("" if self.table else "$") + rounded(each) for each in money)
        return f"{' to '.join(texts)} {self.outcome_unit}".strip()

    def label(self, text: str) -> str:
        """For an axis or a column of amounts."""
        unit = self.outcome_unit if self.table else "$"
        return f"{text} ({unit})" if unit else text

    def error_size(self, error: Any) -> Any:
        """In money, or on the log scale in per cent of the median award."""
        return error * self.unit * (100 / self.scale.median if self.is_log else 1)

    def error(self, squared: float | None) -> str:
        if squared is None:
            return "–"
        size = self.error_size(math.sqrt(squared))
        return f"{size:,.1f}%" if self.is_log else self.amount(size)

    def figures(self, score: Evaluation) -> dict[str, Any]:
        in_all = self.settings.horizon * self.unit
        return {
            "heard": f"{score.court_visits:,.0f}",
            "error": self.error(score.error),
            "costs": self.amount(score.court_costs * in_all),
            "loss": self.amount(score.loss * in_all),
            "groups": list(map(self.error, score.error_by_group.values())),
        }

    def comparison(self, unaided: Evaluation, score: Evaluation) -> str:
        before = self.figures(unaided)
        after = self.figures(score)
        gap = score.minus(unaided)
        if gap.low <= 0 <= gap.high:
            verdict = "about the same"
        else:
            way = "less" if gap.value < 0 else "more"
            verdict = f"{percentage(abs(gap.value) / unaided.loss)} {way}"
        return (
            f"On average, {after['heard']} of {self.settings.horizon:,} cases are heard ({before['heard']} with no "
            f"policy), a typical {self.outcome} is off by {after['error']} ({before['error']}), and court costs and "
            f"errors together come to {verdict}."
        )


def rounded(value: float, digits: int = 3) -> str:
    """To so many significant digits, and never with an exponent."""
    near = float(f"{value:.{digits}g}")
    return f"{near:,.0f}" if abs(near) >= 1000 else np.format_float_positional(near + 0.0, trim="-")
