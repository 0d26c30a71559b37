"""The options of a discovery, checked before any data are read."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from xhccd._errors import InputError, unknown

if TYPE_CHECKING:
    import xarray as xr

    from xhccd.patterns import Pattern

MIN_STRENGTH = 0.05
"""Links this weak explain a quarter of a percent of the variance, and any misfit of the linear
model leaves them. On long generated series with Cauchy noise, this floor raises the union graph's
precision from 0.57 to 0.79 and costs no recall; 0.1 begins to."""

_METHODS = ("auto", "pcmci+", "pcmci", "lpcmci", "pc-stable", "pc", "fci")
_CHOICES: dict[str, tuple[Any, ...]] = {
    "method": _METHODS,
    "anomalies": ("auto", True, False),
    "transform": ("auto", "rank", None),
    "preset": ("calibrated", "paper", "paper-generic"),
    "quantiles": ("auto", "analytic", "bootstrap"),
    "progress": ("auto", True, False),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Options:
    """The one declaration of the options and their defaults. `xhccd.discover` describes them."""

    method: str = "auto"
    tau_min: int = 0
    tau_max: int | Literal["auto"] = 1
    alpha: float = 0.01
    pattern: str | Pattern | Sequence[str | Pattern] = "auto"
    anomalies: Literal["auto"] | bool = "auto"
    transform: Literal["auto", "rank"] | None = "auto"
    mask: xr.DataArray | None = None
    min_strength: float = MIN_STRENGTH
    assume: Mapping[str, Sequence[tuple[Any, ...]]] | None = None
    preset: str = "calibrated"
    dims: Mapping[str, Any] | None = None
    progress: Literal["auto"] | bool = "auto"
    score: Callable[..., float] | Literal["nonlinear"] | None = None
    quantiles: str = "auto"
    resamples: int = 0
    radius: Literal["auto"] | int = "auto"

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            if not isinstance(value, str | bool | np.bool_ | None) or value not in choices:
                raise unknown(name, value, choices)
        check_lag("tau_min", self.tau_min)
        if not (_is_count(self.tau_max) or _is_auto(self.tau_max)):
            raise InputError(
                'tau_max must be a whole number of time steps, 0 or more, or "auto"; got '
                f"{self.tau_max!r}."
            )
        if self.tau_max != "auto" and self.tau_min > self.tau_max:
            raise InputError(
                f"tau_min={self.tau_min} is above tau_max={self.tau_max}. Raise tau_max."
            )
        if not (_is_number(self.alpha) and 0 < self.alpha < 1):
            raise InputError(f"Got alpha={self.alpha!r}. Choose a level between 0 and 1, as 0.01.")
        if not (_is_number(self.min_strength) and 0 <= self.min_strength < 1):
            raise InputError(
                f"Got min_strength={self.min_strength!r}. Choose a correlation from 0 to below 1."
            )
        if not _is_count(self.resamples):
            raise InputError(
                f"Got resamples={self.resamples!r}. Give a whole number, such as 100, or 0 for "
                "none."
            )
        self._check_radius()
        self._check_score()

    def _check_radius(self) -> None:
        if not (_is_count(self.radius) or _is_auto(self.radius)):
            raise InputError(
                f'Got radius={self.radius!r}. Give "auto", or a whole number of cells: 0 keeps '
                "links within a cell."
            )
        if self.preset != "calibrated" and self.radius not in ("auto", 0):
            raise InputError(
                "The paper's tests keep links within a cell. Leave out radius= or preset=."
            )

    def _check_score(self) -> None:
        nonlinear = isinstance(self.score, str) and self.score == "nonlinear"
        if not (self.score is None or nonlinear or callable(self.score)):
            raise InputError(
                f'score must be a function of (x, y, z) or "nonlinear", not {self.score!r}.'
            )
        if nonlinear and self.preset != "calibrated":
            raise InputError(
                'score="nonlinear" belongs to the default tests. Leave out preset=, or give the '
                "paper's tests a function of (x, y, z)."
            )
        if self.preset == "calibrated" and (callable(self.score) or self.quantiles != "auto"):
            raise InputError(
                'Your own score= and quantiles= belong to the paper\'s tests. Add preset="paper".'
            )
        if self.score is not None and self.quantiles == "analytic":
            raise InputError(
                "Analytic quantiles are known only for the partial correlation. "
                "Leave quantiles= out, and your score gets bootstrap quantiles."
            )

    @property
    def shows_progress(self) -> bool:
        if self.progress != "auto":
            return bool(self.progress)
        return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def read_options(given: dict[str, Any], *, without: tuple[str, ...] = ()) -> Options:
    """Build the options from keywords, naming the nearest one for a misspelt keyword."""
    known = [field.name for field in fields(Options) if field.name not in without]
    for name in given:
        if name not in known:
            raise unknown("option", name, known)
    return Options(**given)


def check_lag(name: str, lag: Any) -> None:
    if not _is_count(lag):
        raise InputError(f"{name} must be a whole number of time steps, 0 or more; got {lag!r}.")


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def _is_count(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 0
