"""Ensemble members that share their forcing, and so are no replicates of one another."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from xhccd._arrays import Floats
from xhccd._input.fields import Fields
from xhccd._notes import mend, warning
from xhccd._probe.specimen import (
    Change,
    Specimen,
    autocorrelations,
    effective_count,
    is_significant,
)

# A signal with this share of two variables' variance correlates them by as much: under half of the
# default min_strength. Above the second share the members are copies, with nothing of their own.
_SHARED = (0.02, 0.98)


def find_forcing(specimen: Specimen, fields: Fields) -> tuple[Change | None, list[str]]:
    """If the members move together in two variables, remove the ensemble mean."""
    n_members = specimen.fields.n_members
    if n_members == 1:
        return None, []
    lagged = autocorrelations(specimen.excerpt, specimen.excerpt.shape[-1] // 10)
    memory = 2 * np.square(lagged).sum(axis=1) - 1
    own = np.array([array.shape[0] > 1 for array in fields.arrays])
    shares = np.array(
        [_shared(*pair, n_members) for pair in zip(specimen.filled, memory, strict=True)]
    )
    forced = own & (shares > _SHARED[0])
    if forced.sum() < min(2, len(own)):
        return None, []
    share = shares[forced].max()
    found = f"The members share up to {share:.0%} of their variance, as under a common forcing"
    if not own.all() or shares.max() > _SHARED[1]:
        return None, [
            warning(
                f"{found}. Unless that forcing is among the variables, it "
                "links them falsely: subtract the ensemble mean."
            )
        ]
    return _less_ensemble_mean, [mend(f"{found}, so the ensemble mean was removed.")]


def _shared(anomalies: Floats, memory: float, n_members: int) -> float:
    """The mean correlation between members, or zero if chance explains it (one-way ANOVA)."""
    values = anomalies.reshape(n_members, -1, anomalies.shape[-1])
    mean = values.mean(axis=0)
    between = n_members * np.square(mean).mean()
    within = max(np.square(values - mean).mean() * n_members / (n_members - 1), 1e-300)
    dof = np.array(effective_count(mean) * values.shape[-1] / memory)
    if not is_significant(between / within, dof, dof * (n_members - 1), 1):
        return 0.0
    return float((between - within) / (between + (n_members - 1) * within))


def _less_ensemble_mean(fields: Fields) -> Fields:
    def centred(array: Any) -> Any:
        count = (~np.isnan(array)).sum(axis=0, keepdims=True, dtype=np.float32)
        # A lone member has no departure from the mean.
        return array - np.nansum(array, axis=0, keepdims=True) / np.where(
            count > 1, count, np.float32("nan")
        )

    return replace(fields, arrays=tuple(map(centred, fields.arrays)))
