"""The functions that users call. The layers behind them load on first use."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import xarray as xr

from xhccd._pipeline.options import MIN_STRENGTH, read_options

if TYPE_CHECKING:
    from xhccd._result_api import Result
    from xhccd.patterns import Pattern


def discover(
    data: xr.Dataset | Mapping[str, xr.DataArray],
    variables: Sequence[str] | None = None,
    *,
    method: str = "auto",
    tau_min: int = 0,
    tau_max: int = 1,
    alpha: float = 0.01,
    pattern: str | Pattern | Sequence[str | Pattern] = "auto",
    anomalies: Literal["auto"] | bool = "auto",
    transform: Literal["auto", "rank"] | None = "auto",
    mask: xr.DataArray | None = None,
    min_strength: float = MIN_STRENGTH,
    assume: Mapping[str, Sequence[tuple[Any, ...]]] | None = None,
    preset: str = "calibrated",
    dims: Mapping[str, Any] | None = None,
    progress: Literal["auto"] | bool = "auto",
    score: Callable[..., float] | None = None,
    quantiles: str = "auto",
    **misspelt: Any,
) -> Result:
    """Find the causal graph, say which links change, and map where and when each is active.

    Parameters
    ----------
    data : xarray.Dataset or mapping of DataArrays
        Variables on one grid, at stations, or as single series. Every cell is taken to follow one
        local causal model. A variable that lacks the space axes, such as an index, is broadcast.
    variables : list of str, optional
        By default all that are not bounds or other helpers.
    method : {"auto", "pcmci+", "pcmci", "lpcmci", "pc-stable", "pc", "fci"}
        "auto" is PCMCI+ with a time axis and PC-stable without. LPCMCI and FCI allow for
        unobserved common causes.
    tau_min, tau_max : int
        The lags to search, in time steps.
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
    score : callable, optional
        With a paper preset, ``score(x, y, z)`` replaces the partial correlation. It gets one
        block's samples, of shapes (n,), (n,) and (n, conditions), and returns a number.
    quantiles : {"auto", "analytic", "bootstrap"}
        With a paper preset, where the homogeneity test takes its quantile from. "auto" is
        analytic, unless there is a `score`.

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
    given = {name: value for name, value in locals().items() if name not in ("data", "variables")}
    options = read_options(given.pop("misspelt") | given)

    from xhccd._input import read_fields
    from xhccd._pipeline.analysis import analyse, blocks_on_input
    from xhccd._pipeline.search import plan_search
    from xhccd._pipeline.study import prepare
    from xhccd._result_api import Result

    fields = read_fields(data, variables, dims=dims, mask=mask)
    search = plan_search(fields, options)
    fields, study = prepare(fields, options, max_lag=2 * search.tau_max)
    return Result(analyse(study, search, options, blocks_on_input(fields, study)))
