"""The model's numbers in a reader's words: those of a table's owner, or else those of an invented story."""

import math
from dataclasses import dataclass
from typing import Any

from commonlaw_bench.report.tables import percentage
from commonlaw_bench.scoring.evaluation import Evaluation
from commonlaw_gym import Settings
from commonlaw_gym.common.checks import brief, rounded
from commonlaw_gym.components.cases import Scale, Table

# In the story, one unit is so many dollars, and the one feature is an age. A rule may rise or fall with it.
_STORY_SCALE = Scale(unit=1000, median=math.nan, is_log=False)
STORY_FACT = "the claimant's age"
STORY_AGES = (20, 80)
_LONGEST_WORD = 24


@dataclass(frozen=True)
class Phrasing:
    settings: Settings
    outcome: str = "award"
    outcome_unit: str = ""

    @classmethod
    def checked(cls, settings: Settings, outcome: str | None, outcome_unit: str | None) -> "Phrasing":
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
        """In money, or on the log scale in per cent of the median positive award."""
        return error * self.unit * (100 / self.scale.median if self.is_log else 1)

    def error(self, squared: float | None) -> str:
        if squared is None:
            return "–"
        size = self.error_size(math.sqrt(squared))
        return f"{size:,.1f}%" if self.is_log else self.amount(size)

    def in_all(self, per_case: float, score: Evaluation) -> str:
        return self.amount(per_case * score.settings.horizon * self.unit)

    def figures(self, score: Evaluation) -> dict[str, Any]:
        return {
            "cases": f"{score.settings.horizon:,}",
            "heard": f"{score.court_visits:,.0f}",
            "error": self.error(score.error),
            "costs": self.in_all(score.court_costs, score),
            "loss": self.in_all(score.loss, score),
            "bill": self.amount(score.subsidy_paid * self.unit),
            "groups": list(map(self.error, score.error_by_group.values())),
        }

    def comparison(self, unaided: Evaluation, score: Evaluation) -> str:
        before = self.figures(unaided)
        after = self.figures(score)
        gap = score.minus(unaided)
        if not score.interventions and gap.value == 0:
            return (
                f"Here this policy chooses to do nothing. So, as with no policy, "
                f"{before['heard']} of {before['cases']} cases are heard on average, and a typical "
                f"{self.outcome} is off by {before['error']}."
            )
        if gap.low <= 0 <= gap.high:
            verdict = "about the same"
        else:
            way = "less" if gap.value < 0 else "more"
            verdict = f"{percentage(abs(gap.value) / unaided.loss)} {way}"
        bill = f" The treasury pays {after['bill']}." if score.subsidy_paid else ""
        reason = f" Against no policy, {self.what_differs(unaided, score)}" if gap.low > 0 else ""
        return (
            f"On average, {after['heard']} of {after['cases']} cases are heard, against {before['heard']} with no "
            f"policy. A typical {self.outcome} is off by {after['error']}, against {before['error']}. Court costs and "
            f"errors together come to {verdict}.{bill}{reason}"
        )

    def what_differs(self, better: Evaluation, worse: Evaluation) -> str:
        """The two parts of the gap in loss, the larger first. They are no reason, since no short one is always true."""
        parts = {"court costs": worse.court_costs - better.court_costs, "errors": worse.error - better.error}
        said = [
            f"{'adds' if gap > 0 else 'saves'} {self.in_all(abs(gap), worse)} in {name}"
            for name, gap in sorted(parts.items(), key=lambda part: -part[1])
        ]
        return f"it {said[0]}, and {said[1]}."
