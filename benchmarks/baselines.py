"""The methods that the paper compares with, built on tigramite.

As there, k-means and Regime-PCMCI are told the true number of regimes.
"""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import redirect_stdout

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import stdtr
from sklearn.cluster import KMeans
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.parcorr import ParCorr
from tigramite.pcmci import PCMCI

from benchmarks.metrics import Link, Links, links_of_graph, links_of_table
from xhccd import synthetic

# The default of both xhccd and gldf.
ALPHA = 0.01
# tigramite's default for choosing PCMCI's conditions in Regime-PCMCI; used for all three.
PC_ALPHA = 0.2
# A link changes if its share of windows lies in this range. The paper picks such cutoffs after
# seeing the truth; these and the window lengths had the best F1 on the small model, seeds 0-99.
SLIDING_WINDOW = 100
CHANGING_SHARE = (0.25, 0.85)
CLUSTER_WINDOW = 100

Node = tuple[int, int]


def stationary(ds: xr.Dataset, tau_max: int) -> Links:
    """Run PCMCI+ on the whole record. It knows no changing links."""
    pcmci = PCMCI(DataFrame(_values(ds)), ParCorr())
    graph = pcmci.run_pcmciplus(tau_max=tau_max, pc_alpha=ALPHA)["graph"]
    return Links(links_of_graph(graph, _names(ds)), frozenset())


def sliding_window(ds: xr.Dataset, tau_max: int) -> Links:
    """Count how often each link turns up in consecutive windows."""
    windows = _windows(ds, tau_max, SLIDING_WINDOW)
    counts = Counter(link for window in windows for link in _discover(window, _names(ds), tau_max))
    low, high = (share * len(windows) for share in CHANGING_SHARE)
    union = frozenset(link for link, count in counts.items() if count >= low)
    return Links(union, frozenset(link for link in union if counts[link] < high))


def k_means(ds: xr.Dataset, tau_max: int) -> Links:
    """Cluster short windows by their lagged correlations, and find a graph for each cluster."""
    windows = _windows(ds, tau_max, CLUSTER_WINDOW)
    features = [np.corrcoef(w[:, : tau_max + 1].reshape(len(w), -1).T)[: len(ds)] for w in windows]
    n_clusters = min(_true_states(ds).max() + 1, len(windows))
    labels = KMeans(n_clusters, n_init=10, random_state=0).fit_predict(
        np.reshape(features, (len(windows), -1))
    )
    clusters = [
        np.concatenate([windows[index] for index in np.flatnonzero(labels == label)])
        for label in np.unique(labels)
    ]
    return _across_regimes([_discover(cluster, _names(ds), tau_max) for cluster in clusters])


def regime_pcmci(ds: xr.Dataset, tau_max: int) -> Links | None:
    """Run tigramite's Regime-PCMCI, told the number of switches too. None if it fails."""
    try:
        from tigramite.rpcmci import RPCMCI
    except ImportError as error:
        raise SystemExit(
            f"Regime-PCMCI cannot load ({error}). Install it with pip install -e '.[bench]', "
            "or leave it out with --methods."
        ) from error

    states = _true_states(ds)
    with redirect_stdout(sys.stderr):
        result = RPCMCI(DataFrame(_values(ds)), seed=0).run_rpcmci(
            num_regimes=int(states.max()) + 1,
            max_transitions=int(np.count_nonzero(np.diff(states))),
            tau_max=tau_max,
            pc_alpha=PC_ALPHA,
            alpha_level=ALPHA,
            n_jobs=1,
        )
    if result is None:
        return None
    graphs = [regime["graph"] for regime in result["causal_results"].values()]
    return _across_regimes([links_of_graph(graph, _names(ds)) for graph in graphs])


class SubsetParCorr:
    """tigramite's ParCorr on chosen samples, shaped (sample, lag, variable).

    It works from one correlation matrix, which makes a discovery per window affordable.
    """

    confidence = None
    significance = "analytic"

    def __init__(self, samples: np.ndarray) -> None:
        self.n_samples, _, self.n_variables = samples.shape
        self.correlation = np.corrcoef(samples.reshape(self.n_samples, -1).T)

    def set_dataframe(self, dataframe: DataFrame) -> None:
        """Ignore tigramite's copy of the data."""

    def get_confidence(self, *args: object, **kwargs: object) -> None:
        """Give no confidence interval."""

    def run_test(
        self, X: list[Node], Y: list[Node], Z: list[Node], tau_max: int, alpha_or_thres: float
    ) -> tuple[float, float, bool]:
        """Return the partial correlation, its p-value, and whether that is significant."""
        index = [variable - lag * self.n_variables for variable, lag in dict.fromkeys(X + Y + Z)]
        precision = np.linalg.inv(self.correlation[index][:, index])
        value = -precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1])
        freedom = self.n_samples - len(index)
        p_value = 2 * stdtr(freedom, -abs(value) * np.sqrt(freedom / (1 - value**2)))
        return value, p_value, p_value <= alpha_or_thres


def lagged_samples(values: np.ndarray, tau_max: int) -> np.ndarray:
    """Stack each step with its past as (sample, lag, variable). Conditions reach twice tau_max."""
    return sliding_window_view(values, 2 * tau_max + 1, axis=0)[..., ::-1].swapaxes(1, 2)


def _discover(samples: np.ndarray, names: Sequence[str], tau_max: int) -> frozenset[Link]:
    """Run PCMCI on lagged links as the paper does; without lags, PCMCI+ is the PC algorithm."""
    pcmci = PCMCI(DataFrame(samples[:, 0]), SubsetParCorr(samples))
    if tau_max == 0:
        result = pcmci.run_pcmciplus(tau_max=0, pc_alpha=ALPHA)
    else:
        result = pcmci.run_pcmci(tau_min=1, tau_max=tau_max, pc_alpha=PC_ALPHA, alpha_level=ALPHA)
    return links_of_graph(result["graph"], names)


def _windows(ds: xr.Dataset, tau_max: int, length: int) -> list[np.ndarray]:
    return np.array_split(lagged_samples(_values(ds), tau_max), ds.sizes["time"] // length)


def _across_regimes(graphs: Sequence[frozenset[Link]]) -> Links:
    union = frozenset.union(*graphs)
    return Links(union, union - frozenset.intersection(*graphs))


def _true_states(ds: xr.Dataset) -> np.ndarray:
    """Number the combinations of links that are on, and label each step with its own."""
    changing = links_of_table(synthetic.true_links(ds)).changing
    on = [synthetic.true_indicator(ds, *link).values for link in changing]
    return np.unique(np.column_stack(on), axis=0, return_inverse=True)[1].ravel()


def _values(ds: xr.Dataset) -> np.ndarray:
    return ds.to_dataarray().values.T


def _names(ds: xr.Dataset) -> list[str]:
    return [str(name) for name in ds]
