"""Real files give their known outcomes. XHCCD_TEST_DATA names the folder that holds them."""

import os
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xhccd
from benchmarks import effects, false_links, real, transport
from xhccd._cli import main

FOLDER = Path(os.environ.get("XHCCD_TEST_DATA", ""))
pytestmark = [
    pytest.mark.skipif(not os.environ.get("XHCCD_TEST_DATA"), reason="XHCCD_TEST_DATA is not set"),
    # The files are opened as users open them, with xarray's defaults.
    pytest.mark.filterwarnings("ignore:In a future version of xarray:FutureWarning"),
]
SUMMER, WINTER = (6, 7, 8), (12, 1, 2)


def files(pattern):
    found = sorted(FOLDER.glob(pattern))
    assert found, f"no {pattern} in {FOLDER}"
    return found


def same_step_link(result, *names):
    links = result.links
    found = links[links.source.isin(names) & links.target.isin(names) & (links.lag == 0)]
    assert len(found) == 1, f"no same-step link between {names} in\n{links}"
    link = found.iloc[0]
    return link, result.indicator(link.source, link.target, 0).strength


def in_months(strength, time, months):
    return float(strength.isel({time: strength[time].dt.month.isin(months)}).mean())


def notes(result):
    return " ".join(result.notes)


def test_kerala_wind_and_rain_are_linked_most_in_the_monsoon():
    with xr.open_mfdataset(files("real/kerala_era5_*.nc")) as ds:
        link, strength = same_step_link(ds.hccd.discover(["u10", "tp"]), "u10", "tp")
    assert link.changing and "season" in link.varies_over
    monsoon = in_months(strength, "valid_time", [6, 7, 8, 9])
    dry = in_months(strength, "valid_time", [12, 1, 2, 3])
    # Least squares per cell, given the day before and with rain ranked, gives 0.146 and 0.026.
    assert monsoon == pytest.approx(0.146, abs=0.05)
    assert dry == pytest.approx(0.026, abs=0.02)
    assert monsoon > 2 * abs(dry)


def test_sunshine_warms_montreal_in_summer_and_comes_with_cold_in_winter():
    with xr.open_dataset(*files("real/daily_surface_cancities_*.nc")) as ds:
        link, strength = same_step_link(ds.hccd.discover(["rsds", "tasmax"]), "rsds", "tasmax")
    assert link.kind == "reversing" and "season" in link.varies_over
    montreal = strength.sel(location="Montréal")
    assert in_months(montreal, "time", SUMMER) > 0.15
    assert in_months(montreal, "time", WINTER) < -0.15


def test_months_stamped_six_hours_apart_are_paired():
    paths = files("awkward/data_stream-moda_*.nc")
    with xr.open_mfdataset(paths, join="outer") as ds:
        assert ds.sizes["valid_time"] == 480
        result = ds.hccd.discover()
    assert "240 steps are paired" in notes(result)
    first, second = map(xr.load_dataset, paths)
    by_hand = second.assign(tp=(first.tp.dims, first.tp.values)).hccd.discover()
    columns = ["source", "target", "lag", "kind"]
    assert len(result.links) and result.links[columns].equals(by_hand.links[columns])


def test_integer_dates_are_monthly():
    with xr.open_dataset(*files("awkward/era5_monthly_int_date_*.nc")) as ds:
        result = ds.hccd.discover()
    assert "490 steps of 1 month" in notes(result)
    assert same_step_link(result, "t2m", "d2m")[0].strength > 0.5


def test_the_command_line_reads_a_zip_named_nc(tmp_path):
    (path,) = files("awkward/era5_zip_named_nc.nc")
    assert main(["discover", str(path), "-o", str(tmp_path / "result.nc")]) == 0
    result = xhccd.open_result(tmp_path / "result.nc")
    assert same_step_link(result, "t2m", "d2m")[0].strength > 0.5


def test_one_year_of_360_days_runs_and_the_stray_variable_is_named():
    with xr.open_mfdataset(files("awkward/*_day_HadGEM2-CC_*.nc")) as ds:
        result = ds.hccd.discover()
    assert "Left aside 'time_vectors'" in notes(result)
    assert result.indicator("tasmax", "tasmax", 1).strength.mean() > 0.2


def test_stations_with_gaps_and_no_leap_days_run():
    with xr.open_dataset(*files("awkward/ahccd_*.nc")) as ds:
        strength = ds.hccd.discover().indicator("tasmax", "tasmax", 1).strength
        assert (strength.mean("time") > 0.3).all()
        xr.testing.assert_equal(strength.location, ds.location)


def test_hourly_projected_data_lose_their_daily_cycle_and_keep_their_place():
    with xr.open_dataset(*files("awkward/incal_hourly_*.nc")) as ds:
        result = ds.hccd.discover(["GL", "T2M", "RH2M"])
        link, strength = same_step_link(result, "T2M", "RH2M")
        assert link.strength < 0
        assert "daily" in notes(result)
        np.testing.assert_allclose(strength.lat, ds.lat)
        np.testing.assert_allclose(strength.lon, ds.lon)


def test_sunlight_drives_the_forests_uptake_by_day_and_levels_off():
    dark, bright, varies_over = false_links.tharandt()
    assert dark <= 0.05 and bright >= 0.8 and "hour" in varies_over
    result = real.tharandt().hccd.discover()
    assert result.links.query("lag == 0 and mark == '-->' and target == 'Rg'").empty
    light, flux = result.plot.response("Rg", "NEE", 0, against="source").lines[-1].get_data()
    dim, sunny = (np.polyfit(light[own], flux[own], 1)[0] for own in (light < 300, light > 500))
    assert dim < 0 and abs(sunny) < abs(dim) / 2


def test_the_madden_julian_oscillation_rotates():
    links = real.mjo().hccd.discover().links.query("source != target and lag == 1")
    assert np.sign(links.set_index("source").strength).to_dict() == {"rmm1": 1, "rmm2": -1}


def test_atlantic_pressure_moves_east_and_is_not_driven_by_its_gradient():
    within, beyond, flow = transport.gradient_link()
    assert beyond < 0.12 < within
    assert 4 < flow.u.sel(lat=45, lon=-55).mean() < 15


def test_the_indicator_is_as_fine_as_the_models_grid():
    assert min(effects.ipsl_agreement(FOLDER).values()) >= 0.9
