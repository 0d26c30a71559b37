"""The functions that users call. The layers behind them load on first use."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

from xhccd._loading import collector_paused
from xhccd._pipeline.options import Options, read_options

if TYPE_CHECKING:
    from xhccd._result_api import Result


def discover(
    data: xr.Dataset | Mapping[str, xr.DataArray],
    variables: Sequence[str] | None = None,
    **options: Any,
) -> Result:
    """Find the causal graph, say which links change, and map where and when each is active.

    Parameters
    ----------
    data : xarray.Dataset, mapping of DataArrays, DataTree or pandas.DataFrame
        Variables on one grid, at stations, or as single series. Every cell is taken to follow one
        local causal model. A variable that lacks the space axes, such as an index, is broadcast.
    variables : list of str, optional
        By default all that are not bounds or other helpers.
    method : {"auto", "pcmci+", "pcmci", "lpcmci", "pc-stable", "pc", "fci"}
        "auto" is PCMCI+ with a time axis and PC-stable without. LPCMCI and FCI allow for
        unobserved common causes.
    tau_min, tau_max : int
        The lags to search, in time steps. ``tau_max="auto"`` chooses the longest from the data.
    alpha : float
        Significance level of each test.
    pattern : {"auto", "time", "season", "space", "spacetime"}, Pattern, or a list of them
        How regimes may lie. "auto" tries all that the axes allow. See `xhccd.patterns`.
    anomalies : "auto" or bool
        Remove each cell's mean, trend, and the annual and daily cycles that the record resolves,
        and standardise it. False keeps the values.
    transform : {"auto", "rank", None}
        "rank" uses normal scores and None the values. "auto" ranks heavy-tailed variables.
    mask : xarray.DataArray, optional
        True selects a target sample. Its lagged values may lie outside the mask.
    min_strength : float
        A partial correlation below this counts as no link, however many samples there are.
    assume : dict, optional
        ``{"forbidden": [...], "required": [...]}``, each a list of ``(source, target, lag)``.
        A forbidden link without a lag is forbidden at every lag.
    preset : {"calibrated", "paper", "paper-generic"}
        The last two run the paper's tests with its two hyperparameter sets.
    dims : dict, optional
        Names the "time", "space" or "sample" dimensions where detection is not enough.
    progress : "auto" or bool
        Show a bar on long work. "auto" does so in a terminal or notebook.
    score : "nonlinear" or callable, optional
        By default only strong curves are allowed for. "nonlinear" tests every pair for one.
        With a paper preset, ``score(x, y, z)`` replaces the partial correlation. It gets one
        block's samples, of shapes (n,), (n,) and (n, conditions), and returns a number.
    quantiles : {"auto", "analytic", "bootstrap"}
        With a paper preset, where the homogeneity test takes its quantile from. "auto" is
        analytic, unless there is a `score`.
    resamples : int
        Repeat the discovery on this many resamples of the record, to give each link a
        `confidence`. The same call gives the same numbers.
    radius : "auto" or int
        How far a cause may lie from its effect, in cells. 0 keeps links within a cell, 1 tests all
        eight neighbours, and "auto" looks further only if the fields are seen to move.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        If the data or an option cannot be used. The message names the cause and the fix.

    Examples
    --------
    >>> import xhccd
    >>> ds = xhccd.synthetic.cube(seed=0, regime="season", shape=(8, 8))
    >>> links = xhccd.discover(ds).links
    >>> links.loc[links.changing, ["lag", "kind", "varies_over"]].values.tolist()
    [[1, 'switching', ('season',)]]
    """
    checked = read_options(options)

    with collector_paused():
        from xhccd._pipeline.analysis import ask_for_graph
        from xhccd._pipeline.run import run
        from xhccd._result_api import Result

    return Result(run(data, variables, checked, ask_for_graph))


def _signature() -> inspect.Signature:
    """The options, spelt out for `help`, editors and the manual."""
    own = inspect.signature(discover)
    *inputs, _ = own.parameters.values()
    return own.replace(parameters=[*inputs, *inspect.signature(Options).parameters.values()])


discover.__signature__ = _signature()  # type: ignore[attr-defined]
