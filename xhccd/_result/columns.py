"""How a field of a link is declared, and what its type becomes in a table and in a file."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar, get_args, get_type_hints

import numpy as np

BLOCK_DIMS = ("time_block", "tile")
"""The names that saved files give to time blocks and patches."""


class Form(NamedTuple):
    """The forms that one type of value takes."""

    in_table: Any
    in_file: Any
    plain: Callable[[Any], Any]
    """Gives a Python number, boolean or string."""
    restored: Callable[[Any], Any]
    """Gives the value back from its plain form."""


FORMS: dict[Any, Form] = {
    str: Form(str, str, str, str),
    int: Form("int64", np.int32, int, int),
    float: Form("float64", np.float64, float, float),
    bool: Form(bool, np.int8, bool, bool),
    str | None: Form(object, str, lambda text: text or "", lambda text: text or None),
    tuple[str, ...]: Form(object, str, " ".join, lambda text: tuple(text.split())),
}


@dataclass(frozen=True)
class Column:
    """One value per link, of a type in `FORMS`."""

    meaning: str
    heading: str = ""
    """With one, the summary shows the column, unless it has its default in every link."""
    shown: Callable[[Any], str] = str
    listed: bool = True
    """False keeps it out of `result.links` and `result.graph()`."""
    hint: Any = None
    """The field's type, filled in by `declared`."""

    @property
    def form(self) -> Form:
        return FORMS[self.hint]


@dataclass(frozen=True)
class Array:
    """One float32 array per link, or None. Along each dimension it has a shared length, or one."""

    saved_as: str
    meaning: str
    dims: tuple[str, ...] = BLOCK_DIMS
    hint: Any = None

    @property
    def attrs(self) -> dict[str, str]:
        return {"long_name": self.meaning, "units": "1"}


Declaration = TypeVar("Declaration", Column, Array)


def declared(record: type, kind: type[Declaration]) -> dict[str, Declaration]:
    """Collect the fields that are annotated with a `kind`, in their order."""
    return {
        name: replace(about, hint=get_args(hint)[0])
        for name, hint in get_type_hints(record, include_extras=True).items()
        for about in getattr(hint, "__metadata__", ())
        if isinstance(about, kind)
    }
