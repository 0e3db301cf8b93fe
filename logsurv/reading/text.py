"""Decode a text file and split it into cells."""

from __future__ import annotations

import codecs
import contextlib
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from ..data.errors import DataError
from ..messages import Note, Option
from .cells import looks_numeric

_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)
_CODE_PAGES = [f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 932, 936, 949, 950)]
# A tie goes to the character that is rarer inside a cell.
_DELIMITERS = "\t;|,"
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_SAMPLE_ROWS = 200
_END = "\x04\x04"


def decode(content: bytes, encoding: str | None, notes: list[Note]) -> str:
    """Return the text. A code page is marked nowhere in a file, so a guess at one is added to `notes`."""
    marked = next((name for marks, name in _MARKS if content.startswith(marks)), None)
    chosen = encoding or marked or _unmarked_utf_16(content)
    try:
        text = content.decode(chosen or "utf-8")
    except LookupError:
        raise DataError(f"There is no text encoding {chosen!r}. Try encoding='utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        if chosen:
            raise DataError(f"The file is not valid {chosen} ({error}). Name its encoding with encoding=.") from None
        text = _decode_code_page(content, notes)
    if "\0" in text:
        raise DataError("The file is not text. Save it as CSV or xlsx, or name its encoding with encoding=.")
    return text.lstrip("\ufeff").rstrip("\x1a")


def split(text: str, delimiter: str | None) -> tuple[Iterator[list[str]], str]:
    """Return the rows and their delimiter."""
    if declared := re.match(r'"?sep=(.)"?[ \t]*(?=[\r\n])', text):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    delimiter = _DELIMITER_NAMES.get(delimiter or "", delimiter) or _find_delimiter(text[:1_000_000])
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise DataError(f"delimiter= must be one character, or 'tab'; got {delimiter!r}.")
    return _rows(text, delimiter), delimiter


def _unmarked_utf_16(content: bytes) -> str | None:
    head = content[:4000]
    if 8 * head.count(0) <= len(head):
        return None
    return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"


def _decode_code_page(content: bytes, notes: list[Note]) -> str:
    from charset_normalizer import from_bytes

    lenient = content.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f]", lenient)) > 2 * lenient.count("\ufffd"):
        line = lenient.count("\n", 0, lenient.index("\ufffd")) + 1
        raise DataError(f"The file is UTF-8, except in line {line}. Retype that line, or give encoding=.")
    foreign = list(dict.fromkeys(line for line in content.splitlines() if not line.isascii()))[:1000]
    matches = from_bytes(b"\n".join(foreign), cp_isolation=_CODE_PAGES)
    best = matches.best()
    plausible = {name for match in matches for name in match.could_be_from_charset}
    # Detectors are unsure of a few accents among Latin letters, for which the Western page is by far the likeliest.
    whole_words = re.search(rb"[\x80-\xff]{3}", b"\n".join(foreign))
    name = best.encoding if best and (whole_words or "cp1252" not in plausible) else "cp1252"
    try:
        text = content.decode(name)
    except UnicodeError:
        raise DataError("The file is not UTF-8, and its encoding cannot be told. Name it with encoding=.") from None
    example = re.findall(r"\w*[^\x00-\x7f]\w*", foreign[0].decode(name, "replace"))[:1]
    notes.append(
        Note(
            "reading",
            f"The file is not UTF-8, so it was read as {name}, which gives {''.join(example)!r}.",
            "If that is wrong, name the code page with ",
            Option("encoding"),
            ".",
        )
    )
    return text


def _reader(text: str, delimiter: str) -> Iterator[list[str]]:
    lines = io.StringIO(text, newline="")
    return csv.reader(map(str.strip, lines) if delimiter == " " else lines, delimiter=delimiter, skipinitialspace=True)


def _rows(text: str, delimiter: str) -> Iterator[list[str]]:
    """Yield the rows. A quotation mark left open would swallow those after it, and the end mark with them."""
    number = 1
    with contextlib.suppress(csv.Error):
        for row in _reader(f"{text}\n{_END}", delimiter):
            if row == [_END]:
                return
            spilled = [line for cell in row if "\n" in cell or "\r" in cell for line in cell.splitlines()[1:]]
            if any(line.endswith(_END) or line.count(delimiter) >= max(len(row) - 1, 2) for line in spilled):
                break
            yield row
            number += 1
    raise DataError(f"A quotation mark in row {number} is not closed on its line. Close or remove it.")


def _find_delimiter(sample: str) -> str:
    """Choose the character that splits the most rows alike. The csv module's sniffer is misled by titles."""

    def rows_split_alike(delimiter: str) -> int:
        try:
            rows = [row for row in islice(_reader(sample, delimiter), _SAMPLE_ROWS) if any(row)]
        except csv.Error:
            return 0
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths or 2 * widths.total() < len(rows):
            return 0
        width, count = widths.most_common(1)[0]
        # Decimal commas split rows alike too, but leave no header of that width.
        named = any(len(row) > 1 and not any(map(looks_numeric, row)) for row in rows)
        unsplit = delimiter == "," and width == 2 and len(rows[0]) == 1
        has_numbers = any(looks_numeric(cell) for row in rows for cell in row)
        return 0 if (unsplit and not named) or (delimiter == " " and not has_numbers) else count * (1 + named)

    scores = {delimiter: rows_split_alike(delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] else " " if rows_split_alike(" ") else "\t"
