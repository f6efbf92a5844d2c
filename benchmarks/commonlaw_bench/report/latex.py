"""A table as LaTeX that needs no package."""

import re
import unicodedata
from collections.abc import Sequence

from commonlaw_bench.report.tables import TextTable, parts_that_fit, printable

_ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    # After the end of a row, these would be read as its options.
    "[": "{[}",
    "*": "{*}",
    "–": "--",
}


_SYMBOLS = {
    "c̄": r"\bar c", "α": r"\alpha", "σ": r"\sigma", "ε": r"\varepsilon", "δ": r"\delta", "ρ": r"\rho", "λ": r"\lambda",
    "≤": r"\le", "≥": r"\ge", "−": "-", "×": r"\times", "·": r"\cdot", "±": r"\pm", "…": r"\ldots",
    "²": "^2", "³": "^3", "⁴": "^4", "⁶": "^6",
}  # fmt: skip
_ESCAPES |= {symbol: f"${command}$" for symbol, command in _SYMBOLS.items()}
# The accents that LaTeX's default fonts have, by their combining characters.
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_LETTERS = {"ß": "ss", "æ": "ae", "Æ": "AE", "ø": "o", "Ø": "O", "œ": "oe", "Œ": "OE", "ł": "l", "Ł": "L"}
_ESCAPES |= {letter: f"\\{command}{{}}" for letter, command in _LETTERS.items()}
_CHARACTERS_IN_A_LINE = 89
_OTHER_SCRIPT = r"\ifdefined\Umathchar "


def escape(text: str) -> str:
    """Two hyphens in a name stay two."""
    characters = re.findall("c̄|.", unicodedata.normalize("NFC", printable(text)).replace("--", "-\0-"))
    return "".join(map(_escape_character, characters)).replace("\0", "{}")


def _escape_character(character: str) -> str:
    if character in _ESCAPES or character.isascii():
        return _ESCAPES.get(character, character)
    parts = unicodedata.normalize("NFD", character)
    letter, accent = parts[0], parts[1:]
    if letter.isascii() and letter.isalpha() and accent in _ACCENTS:
        return f"\\{_ACCENTS[accent]}{{{letter}}}"
    return rf"{_OTHER_SCRIPT}{character}\else?\fi{{}}"  # Only the Unicode engines have that command.


def as_latex(table: TextTable, caveats: Sequence[str] = ()) -> str:
    """The caption says what the numbers are. The caveats are notes below the table."""
    caption = f"{table.title}. {table.caption}".strip()
    lines = [r"\begin{table}", r"  \centering", rf"  \caption{{{escape(caption)}}}"]
    for columns in parts_that_fit([_width(table, j) for j in range(len(table.header))], _CHARACTERS_IN_A_LINE):
        lines += _tabular(table, columns)
    lines += [r"  \footnotesize\raggedright"] if caveats else []
    lines += [*(rf"  {escape(caveat)}\par" for caveat in caveats), r"\end{table}"]
    if any(_OTHER_SCRIPT in line for line in lines):
        lines.insert(
            0, "% pdfLaTeX shows ? for other scripts than Latin. XeLaTeX and LuaLaTeX show them, given a font."
        )
    return "\n".join(lines) + "\n"


def _width(table: TextTable, j: int) -> int:
    """A heading is taken at its longest word."""
    return max(map(len, [*table.header[j].split(), *(line for row in table.rows for line in row[j].split("\n"))]))


def _tabular(table: TextTable, columns: list[int]) -> list[str]:
    def row(cells: list[str], k: int | None = None) -> str:
        texts = [_cell(cells[j], k is not None and j not in table.left, (k, j) in table.bold) for j in columns]
        return "    " + " & ".join(texts) + r" \\"

    alignments = "".join("l" if j in table.left else "r" for j in columns)
    body = [row(cells, k) for k, cells in enumerate(table.rows)]
    rule = r"    \hline"
    opening = rf"  \footnotesize\setlength{{\tabcolsep}}{{2.5pt}}\begin{{tabular}}{{{alignments}}}"
    return [opening, rule, row(table.header), rule, *body, rule, r"  \end{tabular}\par\medskip"]


def _cell(cell: str, has_numbers: bool, is_bold: bool) -> str:
    """A second line, such as an interval, is set small below the first."""
    lines = [escape(" ".join(line.split())) for line in cell.split("\n")]
    first, *rest = [re.sub(r"(?<![\w-])-(?=\d)", "$-$", line) if has_numbers else line for line in lines]
    first = rf"\textbf{{{first}}}" if is_bold else first
    if not rest:
        return first
    below = "".join(rf"\\[-2pt]\scriptsize {line}" for line in rest)
    return rf"\begin{{tabular}}[t]{{@{{}}{'r' if has_numbers else 'l'}@{{}}}}{first}{below}\end{{tabular}}"
