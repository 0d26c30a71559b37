"""A note to the reader of a result, and how much it matters."""

from __future__ import annotations

from collections.abc import Sequence
from enum import StrEnum


class Level(StrEnum):
    FACT = "fact"
    """Routine: how the data were read. A plain string has this level."""
    MEND = "mend"
    """The data broke the model, and the analysis was changed to allow for it."""
    WARNING = "warning"
    """The answer may be wrong."""


class Note(str):
    """A sentence with a level. It is a string, so that notes need no special handling."""

    level: Level

    def __new__(cls, text: str, level: Level = Level.FACT) -> Note:
        note = super().__new__(cls, text)
        note.level = level
        return note


def mend(text: str) -> Note:
    return Note(text, Level.MEND)


def warning(text: str) -> Note:
    return Note(text, Level.WARNING)


def level_of(note: str) -> Level:
    return getattr(note, "level", Level.FACT)


def in_words(parts: Sequence[str]) -> str:
    """Join words as in a sentence."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
