"""Keep the notes from reading with the frame that they describe."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..messages import Note, Option, Part, Phrase

_KEY = "logsurv_notes"


def attach(frame: pd.DataFrame, notes: Sequence[Note]) -> None:
    """Store the notes as one JSON text, since pandas copies ``attrs`` at every step and writes them into Parquet."""
    if notes:
        stored = [[note.problem, note.column, [_stored(part) for part in note.remedy]] for note in notes]
        frame.attrs[_KEY] = json.dumps(stored)


def notes_of(frame: Any) -> list[Note]:
    """Return the notes that `read_table` left with a frame. Any other table has none."""
    try:
        stored = json.loads(frame.attrs[_KEY])
        return [Note("reading", problem, *map(_part, remedy), column=column) for problem, column, remedy in stored]
    except (AttributeError, KeyError, TypeError, ValueError):
        return []


def _stored(part: Part) -> Any:
    return part if isinstance(part, str) else vars(part)


def _part(stored: Any) -> Part:
    return stored if isinstance(stored, str) else Option(**stored) if "name" in stored else Phrase(**stored)
