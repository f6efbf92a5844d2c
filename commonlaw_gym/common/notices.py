"""Warnings, advice and errors as records, which the terminal, Python and the files each put in their own words."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

# It writes some options that go together. A value of ``...`` is the user's to fill in.
Spelling = Callable[[dict[str, Any]], str]


def as_keywords(options: dict[str, Any]) -> str:
    """The spelling for Python."""
    return ", ".join(f"{name}={'...' if value is ... else repr(value)}" for name, value in options.items())


@dataclass(frozen=True)
class Notice:
    """A fact, and what the user can do about it.

    Args:
        fact: it may go into any file, unless it is that of an error.
        remedy: a sentence to the user. ``{}`` stands for the options.
        options: the alternatives, each with the options that it needs.
        cells: some cells of a table that show the fact. One may hold a name, so no file quotes them.
    """

    fact: str
    remedy: str = ""
    options: tuple[dict[str, Any], ...] = ()
    cells: str = ""

    def worded(self, spelling: Spelling = as_keywords, quotes_cells: bool = False) -> str:
        fact = f"{self.fact}, such as {self.cells}" if self.cells and quotes_cells else self.fact
        remedy = self.remedy.replace("{}", " or ".join(map(spelling, self.options)))
        return f"{fact}. {remedy}" if remedy else fact

    def __str__(self) -> str:
        return self.worded(quotes_cells=True)

    def with_remedy(self, remedy: str, *options: dict[str, Any]) -> "Notice":
        return replace(self, remedy=remedy, options=options)


class NoticeError(ValueError):
    """An error whose remedy names options, so that the command line can name its flags instead."""

    def __init__(self, notice: Notice) -> None:
        super().__init__(str(notice))
        self.notice = notice

    def __reduce__(self) -> Any:
        return NoticeError, (self.notice,)


def refusal(fact: str, remedy: str, *options: dict[str, Any]) -> NoticeError:
    return NoticeError(Notice(fact, remedy, options))
