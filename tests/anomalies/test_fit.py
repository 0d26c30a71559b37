"""The anomalies equal the residuals of direct least squares, and bad variables are named."""

import numpy as np
import pytest

from tests.anomalies.cases import daily, direct_anomalies, fit, make_fields
from xhccd._anomalies import Reading, first_pass
from xhccd._errors import InputError
from xhccd._input.fields import Steps
from xhccd._moments import load_samples


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def waves(phase, count):
    return [f(2 * np.pi * k * phase) for k in range(1, count + 1) for f in (np.cos, np.sin)]


def anomalies_of(values, steps=None, **options):
    fields = make_fields([values], steps)
    return load_samples(fields, fit(fields, **options))[0]


def test_daily_series_with_holes_match_least_squares():
    steps = daily(1100)
    design = np.column_stack([np.ones(1100), steps.index / 1100, *waves(steps.year_phase, 4)])
    values = noise(2, 1100, 300) + np.einsum("tk,mkc->mtc", design, 5 * noise(2, 10, 300, seed=1))
    values[noise(2, 1100, 300, seed=2) > 1.5 + np.arange(300) / 50] = np.nan
    values[1, :500, 7] = values[:, :, 8] = np.nan
    expected = direct_anomalies(values, design)
    np.testing.assert_allclose(anomalies_of(values, steps), expected, atol=1e-8)


def test_monthly_series_lose_all_twelve_means():
    index = np.arange(120)
    design = np.column_stack([index, index[:, None] % 12 == np.arange(12)])
    values = noise(1, 120, 3) + 9 * noise(12)[index % 12, None]
    found = anomalies_of(values, Steps(index, True, 12.0, (index % 12 + 0.5) / 12))
    np.testing.assert_allclose(found, direct_anomalies(values, design), atol=1e-9)


@pytest.mark.parametrize("per_day", [2, 4, 24])
def test_a_daily_cycle_that_follows_the_season_is_removed(per_day):
    index = np.arange(730 * per_day)
    year, day = index / (365 * per_day) % 1, index % per_day / per_day
    cycle = 30 * np.cos(2 * np.pi * day + 1) * (1 + 0.8 * np.sin(2 * np.pi * year))
    truth = noise(1, len(index))
    found = anomalies_of(truth + cycle, Steps(index, True, 365.0 * per_day, year, day))
    assert np.corrcoef(found.ravel(), truth.ravel())[0, 1] > 0.99


@pytest.mark.parametrize(
    "index", [np.arange(200), np.flatnonzero(np.arange(3650) % 365 < 90)], ids=["short", "winters"]
)
def test_part_of_a_cycle_is_removed_with_few_terms(index):
    steps, truth = daily(len(index), index), noise(1, len(index))
    fields = make_fields([truth + 20 * np.cos(2 * np.pi * steps.year_phase)], steps)
    fitted = fit(fields)
    assert fitted.clock.basis.shape[1] <= 8
    assert np.corrcoef(load_samples(fields, fitted).ravel(), truth.ravel())[0, 1] > 0.97


def test_unordered_steps_lose_only_their_mean():
    values = noise(1, 50) + np.arange(50)
    found = anomalies_of(values, Steps(np.arange(50), False))
    np.testing.assert_allclose(found[..., 0], (values - values.mean()) / values.std())


@pytest.mark.parametrize("unit", [1e-30, 1.0, 1e30])
def test_float32_with_an_offset_is_as_accurate_as_float64_in_any_unit(unit):
    values = ((1e5 + noise(1, 400, 3)) * unit).astype(np.float32)
    design = np.column_stack([np.ones(400), np.arange(400)])
    np.testing.assert_allclose(anomalies_of(values), direct_anomalies(values, design), atol=1e-10)
    scale = np.exp(fit(make_fields([values])).log_scale[0])
    np.testing.assert_allclose(scale, values[0].astype(float).std(axis=0), rtol=0.02)


@pytest.mark.parametrize(
    ("n_steps", "anomalies"), [(1, "auto"), (1, True), (4, "auto"), (30, False)]
)
def test_kept_values_lose_one_mean_and_scale(n_steps, anomalies):
    values = 1e6 + noise(2, n_steps, 40) * np.arange(1, 41) + np.arange(40)
    values[0, 0, 3] = np.nan
    expected = (values - np.nanmean(values)) / np.nanstd(values)
    np.testing.assert_allclose(anomalies_of(values, anomalies=anomalies), expected, atol=1e-9)


@pytest.mark.parametrize(
    "arrange",
    [
        np.asfortranarray,
        lambda a: a[:, ::-1, ::-1].copy()[:, ::-1, ::-1],
        lambda a: np.repeat(a, 2, axis=2)[:, :, ::2],
        lambda a: a.astype(">f8"),
        lambda a: a.astype(np.int16),
        np.ma.masked_invalid,
    ],
)
def test_memory_layout_and_type_do_not_matter(arrange):
    values = np.rint(100 * noise(2, 40, 3, 4))
    given = arrange(values.copy())
    np.testing.assert_allclose(anomalies_of(given), anomalies_of(values), atol=1e-12)
    assert given.flags.writeable and (given == values).all()


def test_useless_cells_and_fill_values_are_noted():
    a, b = noise(2, 1, 60, 6)
    a[0, :, 0], a[0, :, 1], a[0, 2:, 2], b[0, :, 3] = np.nan, 4.0, np.nan, np.arange(60)
    b[0, 10] = 9.97e36
    fitted = fit(make_fields([a, b]))
    assert fitted.usable.tolist() == [False] * 4 + [True] * 2
    assert np.argwhere(~fitted.filled).tolist() == [[10]]
    for words in [
        "'a' has no data",
        "'a' is constant",
        "'a' has too few",
        "'b' is nothing",
        "fill",
    ]:
        assert any(words in note for note in fitted.notes)


def test_variables_that_share_no_step_are_not_refused():
    a, b = noise(2, 1, 60)
    a[:, ::2] = b[:, 1::2] = np.nan
    filled = first_pass(make_fields([a, b]), Reading("auto", None, False)).found.filled
    assert (filled.sum(axis=1) == 1).all()
    assert fit(make_fields([a, b])).usable.all()


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (np.full(800, 0.1), "'b' is constant"),
        (np.full(800, np.nan), "'b' has no data"),
        (np.append(noise(799), -np.inf), "infinite values in 'b'"),
        (np.float32(280 + np.sin(2 * np.pi * np.arange(800) / 365)), "'b' is nothing but its"),
        (np.arange(800.0), "'b' is nothing but its"),
    ],
)
def test_a_useless_variable_is_named(values, words):
    with pytest.raises(InputError, match=words):
        fit(make_fields([noise(1, 800), values[None]], daily(800)), transform="auto")


def test_variables_that_share_no_cell_are_named():
    land, sea = noise(2, 1, 60, 4)
    land[..., :2] = sea[..., 2:] = np.nan
    with pytest.raises(InputError, match="no cell where all of 'a', 'b'"):
        fit(make_fields([land, sea]))


def test_a_static_map_needs_kept_values():
    fields = make_fields([noise(1, 60, 9), noise(1, 1, 9)])
    assert fit(fields, anomalies=False).usable.all()
    with pytest.raises(InputError, match=r"'b' is constant.*anomalies=False"):
        fit(fields)
