"""How people write numbers. Each function takes a column of text."""

import re
import unicodedata
from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from commonlaw_gym.common.arrays import Floats, Mask

_SIGNS = "".join(sign for sign in map(chr, range(0x20000)) if unicodedata.category(sign) == "Sc")
_CURRENCY = rf"(?:US|AU|NZ|HK|[ACR])\$|[{_SIGNS}]|USD|EUR|GBP|AUD|CAD|CHF|JPY|INR|NZD|SEK|NOK|DKK|PLN|zł|kr\.?"
# A number with a word before or after it, as in "Rs. 900" or "1 200,50 руб.".
_WORD = r"[^\W\d_]{1,12}\.?"
_WITH_A_UNIT = re.compile(rf"(?:({_WORD}) ?)?[-−]?\d(?:[\d.,'’ ]*\d)?(?: ?({_WORD}))?")
_PLAIN = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
# Thousands come in threes, or in the Indian way, and never after a leading zero. Digits are ASCII.
_GRAMMARS = {
    mark: rf"[+-]?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?".replace(r"\d", "[0-9]")
    for mark, grouped in (
        (".", r"[1-9]\d{0,2}(?:[, '’]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3}"),
        (",", r"[1-9]\d{0,2}(?:[. '’]\d{3})+"),
    )
}

# Each step of undressing a number: a quick search for whether it is needed, a pattern, and its replacement.
_UNDRESSING = (
    ("[−–]", "[−–]", "-"),
    (r"^[-(]?[^-(\d]", rf"^([-(]?) ?(?:{_CURRENCY}) ?", r"\1"),  # $5
    (r"[^\d)]\)?$", rf" ?(?:{_CURRENCY}|%)(\)?)$", r"\1"),  # 5 €, 5%
    (r"^\(", r"^\((.*)\)$", r"-\1"),  # (5)
    ("-$", r"^([\d.,]+)-$", r"-\1"),  # 5-
    ("-$", "^-$", "0"),  # Accountants write nothing as a dash beside the currency's sign.
)


def matches(text: pd.Series, pattern: str) -> Mask:
    return text.str.fullmatch(f"(?:{pattern})").to_numpy(bool)


def fits_of(text: pd.Series) -> dict[str, Mask]:
    """For each decimal mark, the cells that are numbers under it."""
    return {mark: matches(text, grammar) for mark, grammar in _GRAMMARS.items()}


def to_floats(text: pd.Series) -> Floats:
    """For plain numbers with a decimal point. A blank is NaN."""
    return compute.cast(pa.array(text.mask(text == "")), pa.float64()).to_numpy(zero_copy_only=False)


def shared_unit(text: pd.Series) -> str:
    """A word that most amounts have, such as "Kč", unless it is a known currency."""
    amounts = [cell for cell in text.iloc[:1000].tolist() if re.search(r"\d", cell)]
    found = filter(None, map(_WITH_A_UNIT.fullmatch, amounts))
    words = Counter(before or after for before, after in map(re.Match.groups, found) if bool(before) != bool(after))
    word, count = next(iter(words.most_common(1)), ("", 0))
    return word if 2 * count > len(amounts) and not re.fullmatch(_CURRENCY, word) else ""


def undressed(text: pd.Series, unit: str) -> pd.Series:
    """The text without its unit, currency or per cent sign, and with a leading minus if it is negative."""
    if unit:
        return text.str.removeprefix(unit).str.removesuffix(unit).str.strip().str.replace("−", "-")
    if matches(text, f"{_PLAIN}|").all():
        return text
    if text.str.contains("[０-９]").any():
        text = text.str.normalize("NFKC")
    for sign, pattern, replacement in _UNDRESSING:
        if text.str.contains(sign).any():
            text = text.str.replace(pattern, replacement, regex=True)
    return text


def signs_of(text: pd.Series) -> pd.Series:
    """Each cell's currency or per cent sign, or nothing."""
    signs = text.str.replace(r"[\d０-９．，.,()+−–'’ -]|[eE][+-]?\d", "", regex=True)
    return signs.replace({"USD": "$", "US$": "$", "EUR": "€", "GBP": "£"})


def sizes_show_thousands(digits: pd.Series, marked: Mask) -> bool:
    """Whether the marked cells lie among the whole ones if read as thousands, and far below them otherwise."""
    sizes = np.abs(to_floats(digits.str.replace(r"[^\d]", "", regex=True)))
    whole = sizes[~marked & (sizes > 0)]
    if not len(whole):
        return False
    return bool(whole.min() <= sizes[marked].min() and sizes[marked].max() <= min(whole.max(), 100 * whole.min()))
