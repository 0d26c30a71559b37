"""The errors that xhccd raises, and the wording they share."""

from __future__ import annotations

import difflib
from collections.abc import Hashable, Iterable
from typing import Any


class InputError(ValueError):
    """The data, a file or an option cannot be used. The message names the cause and the fix."""


def listing(names: Iterable[Hashable]) -> str:
    """Quote names and join them with commas."""
    return ", ".join(repr(name) for name in names)


def unknown(what: str, given: Any, known: Iterable[Any]) -> InputError:
    """Build the error for a misspelt name, suggesting the nearest known one."""
    choices = {str(name).lower(): name for name in known}
    nearest = difflib.get_close_matches(str(given).lower(), choices, n=1, cutoff=0.5)
    hint = f" Did you mean {choices[nearest[0]]!r}?" if nearest else ""
    return InputError(f"Unknown {what} {given!r}.{hint} Choose from {listing(choices.values())}.")
