"""Causal discovery for gridded climate data whose links change with place and season.

Importing xhccd registers ``Dataset.hccd``. Everything heavy loads on first use.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from xhccd import _accessor  # noqa: F401
from xhccd._api import discover
from xhccd._errors import InputError
from xhccd._version import __version__

if TYPE_CHECKING:
    from xhccd import patterns, synthetic, tutorial
    from xhccd._result_api import Result, open_result

__all__ = [
    "InputError",
    "Result",
    "__version__",
    "discover",
    "open_result",
    "patterns",
    "synthetic",
    "tutorial",
]


def __getattr__(name: str) -> Any:
    if name in ("patterns", "synthetic", "tutorial"):
        return importlib.import_module(f"xhccd.{name}")
    if name in ("Result", "open_result"):
        return getattr(importlib.import_module("xhccd._result_api"), name)
    raise AttributeError(f"module 'xhccd' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
