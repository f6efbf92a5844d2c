"""Plain spellings of the paper's symbols, for consoles that cannot show them."""

_SPELLINGS = {
    "c̄": "c_mean", "α": "alpha", "σ": "sigma", "ε": "epsilon", "δ": "delta", "ρ": "rho", "χ": "chi",
    "≤": "<=", "≥": ">=", "≪": "<<", "−": "-", "–": "-", "×": "x", "·": "*", "±": "+/-", "…": "...",
    "²": "^2", "³": "^3", "⁴": "^4", "⁶": "^6",
}  # fmt: skip


def spell_for(encoding: str, text: str) -> str:
    """Replace the symbols that ``encoding`` lacks."""
    for symbol, spelling in _SPELLINGS.items():
        if symbol in text and symbol.encode(encoding, "ignore").decode(encoding) != symbol:
            text = text.replace(symbol, spelling)
    return text
