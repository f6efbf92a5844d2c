"""Words that mark a row as a total or an average. They are evidence beside arithmetic and shape, never proof."""

import re

_WORDS = (
    "(?:sub|grand)?[- ]?totals?|totale[sn]?|totali|totaux|totaal|subtotaal|totalt|totais|i alt|sums?|summa|summe|somme|"
    "suma|soma|somma|zwischensumme|gesamt(?:summe|betrag)?|insgesamt|razem|ogółem|celkem|spolu|összesen|yhteensä|"
    "toplam|ukupno|jumlah|итого|всего|всього|разом|σύνολο|المجموع|الإجمالي|"
    "averages?|avg|mean|median|durchschnitt|mittelwert|moyenne|promedio|média|gemiddelde|среднее"
)
_WITHOUT_SPACES = "合计|合計|总计|總計|総計|小计|小計|平均|합계|총계|소계|평균"
# What a total's label may also hold, and a party's name will not be made of.
_FILLER = (
    "grand|sub|overall|running|net|gross|combined|all|of|for|and|the|to|in|with|plus|per|incl|including|general|geral|"
    "général|generale|amounts?|paid|payments?|payouts?|awards?|awarded|settlements?|settled|judge?ments?|verdicts?|"
    "resolved|closed|claims?|cases?|fees|costs?|expenses?|year|fiscal|fy|ytd|date|quarter|q|month|page|usd|eur"
)

# Arrow's regular expressions know word boundaries only for ASCII, so the neighbours of a word are spelt out.
_EDGE = r"[\s!-@\[-`{-~]"
MENTIONS_TOTAL = rf"(?i:(?:^|{_EDGE})(?:{_WORDS})(?:$|{_EDGE}))|{_WITHOUT_SPACES}"


def mentions_total(text: str) -> bool:
    """True of "TOTAL RESOLVED 2019:", and also of "Total Petroleum Inc"."""
    return bool(re.search(MENTIONS_TOTAL, text))


def says_only_total(text: str) -> bool:
    """True of "TOTAL RESOLVED 2019:", but not of "Total Petroleum Inc"."""
    rest = re.sub(rf"(?i:\b(?:{_WORDS}|{_FILLER})\b)|{_WITHOUT_SPACES}", "", re.sub(r"\d+", " ", text))
    return mentions_total(text) and not re.search(r"[^\W_]", rest)
