"""Remember what a method returns, without tying its object into a cycle.

`functools.cache` on a bound method would keep each resample's tables until the next full
collection of garbage: gigabytes, on real data.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


def remembered(method: Callable[[Any, _Key], _Value]) -> Callable[[Any, _Key], _Value]:
    """For a method of one argument."""
    name = f"_known_{method.__name__}"

    @wraps(method)
    def recall(self: Any, key: _Key) -> _Value:
        known = vars(self).setdefault(name, {})
        if key not in known:
            known[key] = method(self, key)
        return known[key]

    return recall
