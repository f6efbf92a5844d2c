"""A table as LaTeX that needs no package."""

import re

from commonlaw_bench.report.tables import TextTable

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


def escape(text: str) -> str:
    """Two hyphens in a name stay two."""
    return "".join(_ESCAPES.get(character, character) for character in text.replace("--", "-\0-")).replace("\0", "{}")


def as_latex(table: TextTable) -> str:
    def row(cells: list[str], has_numbers: bool = True) -> str:
        texts = [escape(" ".join(cell.split())) for cell in cells]
        signed = [
            re.sub(r"(?<![\w-])-(?=\d)", "$-$", text) if has_numbers and j not in table.left else text
            for j, text in enumerate(texts)
        ]
        return "    " + " & ".join(signed) + r" \\"

    alignments = "".join("l" if j in table.left else "r" for j in range(len(table.header)))
    lines = [
        r"\begin{table}",
        r"  \centering",
        rf"  \caption{{{escape(f'{table.title}. {table.caption}'.strip())}}}",
        rf"  \begin{{tabular}}{{{alignments}}}",
        r"    \hline",
        row(table.header, has_numbers=False),
        r"    \hline",
        *map(row, table.rows),
        r"    \hline",
        r"  \end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
