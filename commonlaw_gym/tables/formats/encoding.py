"""Finds the encoding of a text file."""

import codecs
import re
from typing import NamedTuple

from commonlaw_gym.tables.formats.source import Source, refuse_format
from commonlaw_gym.tables.options import Options
from commonlaw_gym.tables.sheet import Sheet, fold

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The legacy encodings in which offices publish. The first are guessed at; the others only if a column's name fits.
_COMMON = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]
_RARE = ["cp1257", "cp1258", "cp874", "euc_jp", "koi8_r", "koi8_u", "cp866", "cp850", "cp852", "mac_roman", "iso8859_2"]
_CP1252 = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0xA0)}
_SAMPLE = 2**16


class Encoding(NamedTuple):
    name: str
    is_unicode: bool = True
    is_guess: bool = False

    def tell(self, sheet: Sheet) -> None:
        """Wherever names may be garbled, the user must hear of the option."""
        if not self.is_unicode:
            sheet.notes.append(f"{self.name} text")
            sheet.hint = f" It was read as {self.name}; set the option encoding if names look wrong."
        if self.is_guess:
            sheet.warnings.append(f"not UTF-8, so read as {self.name}; set the option encoding if names look wrong")


def decode(source: Source, options: Options) -> tuple[str, Encoding]:
    declared = _unicode_form(source.content, options.encoding)
    try:
        text = source.content.decode(declared or "utf-8")
        encoding = Encoding(declared or "utf-8", is_unicode=codecs.lookup(declared or "utf-8").name.startswith("utf"))
    except (UnicodeError, LookupError) as error:
        if b"\0" in source.content[:_SAMPLE] and not options.encoding and not _mark(source.content):
            _refuse_binary(source)
        if declared is not None:
            raise ValueError(f"{source.name} is not {declared} text ({error}). Set the option encoding") from error
        text, encoding = _decode_legacy(source, options, getattr(error, "start", 0))
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        if text.count("\0", 0, _SAMPLE) > 2:
            _refuse_binary(source)
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"{source.name}, line {line}: a zero byte, which text does not have. The file may be damaged")
    return text, encoding


def _refuse_binary(source: Source) -> None:
    refuse_format(source.name, f"a binary file of the type {source.suffix}" if source.suffix else "a binary file")


def _mark(content: bytes) -> str | None:
    return next((name for mark, name in _MARKS if content.startswith(mark)), None)


def _unicode_form(content: bytes, option: str | None) -> str | None:
    """A byte-order mark overrules the option. UTF-16 without one shows in a zero at every other byte."""
    start = content[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if _mark(content) or option or abs(even - odd) <= len(start) / 5:
        return _mark(content) or option
    return "utf-16-be" if even > odd else "utf-16-le"


def _decode_legacy(source: Source, options: Options, first_bad_byte: int) -> tuple[str, Encoding]:
    content = source.content
    named = _encodings_that_spell(options.named_columns, content[:_SAMPLE])
    if not named and _mostly_utf8(content):
        raise ValueError(
            f"{source.name}, line {len(content[: first_bad_byte + 1].splitlines())}: the byte "
            f"{content[first_bad_byte]:#x} is not UTF-8, as the rest is. Correct it, or set the option encoding"
        )
    for name in [*_likeliest(named or _COMMON, content[content.rfind(b"\n", 0, first_bad_byte) + 1 :]), *named]:
        try:
            return content.decode(name), Encoding(name, is_unicode=False, is_guess=not named)
        except UnicodeError:
            continue
    # Single-byte code pages agree on digits, so a wrong guess changes only how names are spelt.
    return content.decode("latin-1").translate(_CP1252), Encoding("cp1252", is_unicode=False, is_guess=True)


def _encodings_that_spell(names: list[str], start: bytes) -> list[str]:
    """The encodings under which the file has the columns that the user named, where those tell encodings apart."""
    telling = [fold(name) for name in names if not name.isascii()]
    if not telling:
        return []
    texts = {encoding: fold(start.decode(encoding, "ignore")) for encoding in [*_COMMON, *_RARE]}
    return [encoding for encoding, text in texts.items() if all(name in text for name in telling)]


def _likeliest(encodings: list[str], content: bytes) -> list[str]:
    """Rank encodings by the cells that are not ASCII. On little text many fit, and then the commonest goes first."""
    from charset_normalizer import from_bytes

    cells = dict.fromkeys(re.split(rb"[\r\n,;\t]+", content[: 16 * _SAMPLE].rsplit(b"\n", 1)[0]))
    sample = b" ".join(cell for cell in cells if not cell.isascii())
    matches = list(from_bytes(sample, cp_isolation=encodings, enable_fallback=False))
    ranked = [name for match in matches for name in match.could_be_from_charset]
    # Other scripts have whole words beyond ASCII. Western text has single accents, currency signs and quotes.
    is_western = not re.search(rb"[\x80-\xff]{4}|[\x81-\x9f][@-~][\x81-\x9f]", sample)
    return ["cp1252", *ranked] if is_western and "cp1252" in encodings else ranked


def _mostly_utf8(content: bytes) -> bool:
    text = content.decode("utf-8", "replace")
    return len(text) - len(text.encode("ascii", "ignore")) > 4 * text.count("\ufffd")
