"""The samples follow the stated truth, as judged by direct least squares."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from xhccd import synthetic


def regress(ds, target, lags, where=True):
    """Regress a variable on all others at the given lags; return coefficients and residuals."""
    terms = [(name, lag) for name in ds for lag in lags if (name, lag) != (target, 0)]
    columns = [ds[name].shift(time=lag) if lag else ds[name] for name, lag in terms]
    table = np.stack([c.where(where).values.ravel() for c in [ds[target], *columns]], axis=1)
    table = table[np.isfinite(table).all(axis=1)]
    table -= table.mean(axis=0)
    fit = np.linalg.lstsq(table[:, 1:], table[:, 0], rcond=None)[0]
    return dict(zip(terms, fit, strict=True)), table[:, 0] - table[:, 1:] @ fit


def correlation(a, b, where=True):
    return float(xr.corr(a.where(where), b.where(where)))


def changing_links(ds):
    return synthetic.true_links(ds).query("changing")[["source", "target", "lag"]].values.tolist()


@pytest.mark.parametrize("seed", range(3))
def test_least_squares_finds_exactly_the_listed_links(seed):
    ds = synthetic.random_model(seed=seed, n_samples=20_000, tau_max=3, regime_length=500)
    [link] = changing_links(ds)
    on = synthetic.true_indicator(ds, *link)
    listed = set(synthetic.true_links(ds)[["source", "target", "lag"]].itertuples(index=False))
    for where, expected in [(on, listed), (~on, listed - {tuple(link)})]:
        found = {
            (source, target, lag): abs(value)
            for target in ds
            for (source, lag), value in regress(ds, target, [1, 2, 3], where)[0].items()
            if abs(value) > 0.1
        }
        assert set(found) == expected
        assert all(0.45 < value < 1.05 for value in found.values())


@pytest.mark.parametrize(("factor", "changing"), [(0.5, False), (-1, True)])
def test_off_factor_scales_the_link(factor, changing):
    options = {"seed": 1, "n_samples": 20_000, "regime_length": 500}
    [(source, target, lag)] = changing_links(synthetic.random_model(**options))
    ds = synthetic.random_model(**options, off_factor=factor)
    on = synthetic.true_indicator(ds, source, target, lag)
    full, reduced = (regress(ds, target, [1], where)[0][source, lag] for where in (on, ~on))
    assert reduced / full == pytest.approx(factor, abs=0.06)
    assert synthetic.true_links(ds).changing.any() == changing


def test_random_models_follow_the_papers_distributions():
    models = [synthetic.random_model(seed=seed) for seed in range(60)]
    tables = [synthetic.true_links(ds) for ds in models]
    assert all((table.source != table.target).sum() == 5 for table in tables)
    assert np.mean([len(table) - 5 for table in tables]) == pytest.approx(2.5, abs=0.4)
    assert np.mean([(t.source < t.target).sum() for t in tables]) == pytest.approx(2.5, abs=0.5)
    on = np.array([synthetic.true_indicator(ds, *changing_links(ds)[0]) for ds in models])
    assert on[:, 0].all()
    assert on.mean() == pytest.approx(0.5, abs=0.1)
    assert 2 < np.diff(on).sum(axis=1).mean() < 5


def test_regime_length_sets_the_spells_and_synchronized_links_share_them():
    def indicators(**options):
        ds = synthetic.random_model(
            seed=2, n_samples=10_000, n_changing=2, regime_length=50, **options
        )
        return [synthetic.true_indicator(ds, *link) for link in changing_links(ds)]

    first, second = indicators()
    assert np.diff(first).sum() == pytest.approx(10_000 / 50, rel=0.15)
    assert not first.equals(second)
    xr.testing.assert_equal(*indicators(synchronized=True))


def test_without_lags_the_samples_are_independent():
    ds = synthetic.random_model(seed=0, n_samples=10_000, n_links=10, tau_max=0)
    assert synthetic.true_links(ds).lag.tolist() == [0] * 10
    assert max(abs(correlation(ds[name], ds[name].shift(time=1))) for name in ds) < 0.04


@pytest.mark.parametrize("tau_max", [0, 1])
def test_latent_variables_correlate_the_residuals_of_their_pairs_only(tau_max):
    ds = synthetic.random_model(
        seed=3, n_samples=10_000, n_variables=6, n_changing=0, n_latent=2, tau_max=tau_max
    )
    links = synthetic.true_links(ds)
    residuals = {}
    for name in ds:
        parents = links.query("target == @name and mark == '-->'").source
        residuals[name] = regress(ds[list({name, *parents})], name, [tau_max])[1]
    pairs = [(a, b) for a in ds for b in ds if a < b]
    found = {p for p in pairs if abs(np.corrcoef(residuals[p[0]], residuals[p[1]])[0, 1]) > 0.1}
    assert len(found) == 2
    assert found == set(links.query("mark == '<->'")[["source", "target"]].itertuples(index=False))


@pytest.mark.parametrize(
    ("noise", "cdf"),
    [
        ("normal", stats.norm.cdf),
        ("laplace", stats.laplace.cdf),
        ("uniform", stats.uniform(-1, 2).cdf),
        ("cauchy", stats.cauchy.cdf),
        ("beta", stats.beta(0.5, 5).cdf),
        ("bimodal", lambda x: (stats.norm.cdf(x) + stats.norm.cdf(x - 4)) / 2),
    ],
)
def test_noise_has_the_named_distribution(noise, cdf):
    ds = synthetic.random_model(seed=0, n_links=0, n_changing=0, tau_max=0, noise=noise)
    assert stats.kstest(ds.to_dataarray().values.ravel(), cdf).pvalue > 0.001


def test_mixed_noise_differs_between_variables():
    ds = synthetic.random_model(
        seed=0, n_variables=20, n_links=0, n_changing=0, tau_max=0, noise="mixed"
    )
    largest = abs(ds).max().to_dataarray()
    assert largest.min() <= 1 and largest.max() > 50


def test_figure1_has_a_southern_link_and_an_eastern_confounder():
    ds = synthetic.figure1(seed=0)
    south, east = ds.y < 50, ds.x >= 50
    assert correlation(ds.W, ds.Y, south) > 0.3 > 0.05 > abs(correlation(ds.W, ds.Y, ~south))
    assert correlation(ds.Y, ds.Z, east) > 0.3 > 0.05 > abs(correlation(ds.Y, ds.Z, ~east))
    # Were Y a cause of Z, W would reach Z through it.
    assert abs(correlation(ds.W, ds.Z, south & east)) < 0.06


@pytest.mark.parametrize("changing", [True, False])
def test_field_links_act_where_their_indicators_say(changing):
    ds = synthetic.field(seed=4, size=200, changing=changing)
    for source, target, parents in [("W", "Y", ["W"]), ("Y", "Z", ["X", "Y"])]:
        on = synthetic.true_indicator(ds, source, target, 0)
        assert on.mean() == (0.5 if changing else 1)
        for where, expected in [(on, 0.7), (~on, 0)][: 1 + changing]:
            fit, _ = regress(ds[[target, *parents]], target, [0], where)
            assert fit[source, 0] == pytest.approx(expected, abs=0.07)


@pytest.mark.parametrize("smoothing", [1, 2])
def test_smoothed_noise_has_unit_variance_and_a_gaussian_correlogram(smoothing):
    noise = synthetic.field(seed=0, size=300, smoothing=smoothing).X
    assert noise.std() == pytest.approx(1, abs=0.05)
    for dim in noise.dims:
        expected = np.exp(-1 / smoothing**2)
        assert correlation(noise, noise.shift({dim: 2})) == pytest.approx(expected, abs=0.04)


def anomalies(ds):
    """Remove each cell's mean and annual harmonic, and undo the units."""
    angle = 2 * np.pi * np.arange(ds.sizes["time"]) / 365
    basis = np.linalg.qr(np.stack([angle**0, np.cos(angle), np.sin(angle)], axis=1))[0]
    cycle = {name: np.tensordot(basis, np.tensordot(basis.T, ds[name], 1), 1) for name in ds}
    scales = {"ssr": 1e4, "u10": 2, "t2m": 1, "q": 1e-4}
    return xr.Dataset({name: (ds[name] - cycle[name]) / scales[name] for name in ds})


@pytest.mark.parametrize(
    ("regime", "varies_along"),
    [
        ("season", {"time"}),
        ("region", {"lat", "lon"}),
        ("both", {"time", "lat", "lon"}),
        ("irregular", {"time"}),
        ("moving", {"time", "lat", "lon"}),
    ],
)
def test_cube_link_acts_only_in_its_regime(regime, varies_along):
    ds = synthetic.cube(seed=1, regime=regime, n_time=1095, shape=(8, 10), smoothing=0.5)
    assert changing_links(ds) == [["u10", "t2m", 1]]
    on = synthetic.true_indicator(ds, "u10", "t2m", 1)
    assert {dim for dim in on.dims if on.astype(int).diff(dim).any()} == varies_along
    assert np.array_equal(on[:365], on[365:730]) == (regime not in ("irregular", "moving"))
    data = anomalies(ds).drop_vars("q")
    for where, expected in [(on, 0.35), (~on, 0)]:
        assert regress(data, "t2m", [0, 1], where)[0]["u10", 1] == pytest.approx(expected, abs=0.04)


def test_stationary_cube_has_steady_links_under_a_strong_climate():
    ds = synthetic.cube(seed=0, regime="none", shape=(8, 10), smoothing=0.5)
    data = anomalies(ds)
    assert not changing_links(ds)
    for link in synthetic.true_links(ds).itertuples():
        fit, _ = regress(data, link.target, range(int(link.target != "t2m"), 2))
        assert fit[link.source, link.lag] > 0.25
    assert ds.t2m.std("time").mean() > 1.2 * data.t2m.std()
    assert ds.t2m.mean("time").std() > 1
    assert {ds[name].dtype for name in ds} == {np.dtype("float32")}
