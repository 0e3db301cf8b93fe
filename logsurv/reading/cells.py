"""What single cells mean: numbers in either notation, and missing-value marks."""

from __future__ import annotations

import re
import unicodedata
from typing import Any

MISSING_MARKS = ("na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "#null!", "\\n", "missing", ".", "?")
# These may also be categories, as in "+" or "-", or a treatment of "none".
DASHES = ("-", "--", "–", "—")
WORDS_FOR_NO_NUMBER = ("none", "unknown", "nd", "n.d.")

# Invisible characters, and the full-width forms of ASCII.
_LOOKALIKES = {0x200B: None, 0xFEFF: None} | {code + 0xFEE0: code for code in range(0x21, 0x7F)}

GROUPING_SPACES = " '\u2019"


def number_pattern(decimal: str) -> re.Pattern[str]:
    """Match a number with the given decimal mark. Any other mark must separate groups of three digits."""
    point, grouping = re.escape(decimal), f"[{GROUPING_SPACES}{',' if decimal == '.' else '.'}]"
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{grouping}[0-9]{{3}})+)"
    return re.compile(rf"[+\-−]?(?:(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)(?:e[+-]?[0-9]+)?|inf|infinity)", re.I)


NUMBERS = {decimal: number_pattern(decimal) for decimal in ".,"}


def tidy(cell: Any) -> Any:
    """Trim text, and give what looks the same one spelling; an empty cell becomes None."""
    if not isinstance(cell, str):
        return cell
    if not cell.isascii():
        # Full compatibility folding would also turn a squared ten into 102.
        cell = unicodedata.normalize("NFC", cell.translate(_LOOKALIKES))
    return " ".join(cell.split()) or None


def looks_numeric(cell: Any) -> bool:
    """Tell whether a cell is a number in any notation."""
    if isinstance(cell, str):
        return any(pattern.fullmatch(cell.strip()) for pattern in NUMBERS.values())
    return isinstance(cell, int | float)
