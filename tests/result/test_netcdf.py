"""Results keep: saving them, opening them, and refusing other files."""

import os
import resource
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.result import records
from xhccd._errors import InputError
from xhccd._result.netcdf import read_record
from xhccd._result_api import Result, open_result

ROOT = Path(__file__).parents[2]
AWKWARD_ATTRS = {
    "nothing": None,
    "flag": True,
    "nested": {"numpy": [1, "a"], "b": (2.5,)},
    "range": np.array([[1, 2]], "f4"),
    "small": np.int8(3),
    "units": "months since the flood",
    "scale_factor": 2.0,
    "_FillValue": 1,
    "a/b": "é",
}


def with_time(stamps, **attrs):
    labels = xr.DataArray(np.arange(len(stamps)) % 12, {"time": stamps}, "time")
    labels.time.attrs.update(attrs)
    return records.example(time=labels)


def with_cells(dims, **coords):
    shape = (3, 4)[: len(dims)]
    return records.example(cells=xr.DataArray(np.indices(shape)[0] % 2, coords, dims))


CASES = {
    "physical": records.physical(),
    "grid": records.example(),
    "resampled": records.resampled(),
    "awkward names": records.awkward(),
    "no links": records.record_of([], records.example().blocks),
    "map": records.record_of([records.dipole()], records.blocks_of(None, records.halves())),
    "gaps": records.example(present=(records.monthly_labels() + records.halves()) % 3 > 0),
    "360 days": records.example(records.monthly_labels("360_day", 400, "D")),
    "year one": with_time(xr.date_range("0001", periods=5, calendar="noleap", use_cftime=True)),
    "cftime": with_time(xr.date_range("1500", periods=5, freq="1500ms", use_cftime=True)),
    "nanoseconds": with_time(pd.date_range("2001", periods=5, freq="7ns"), units="odd"),
    "before 1678": with_time(np.arange("1200-01", "1201-01", dtype="M8[M]").astype("M8[s]")),
    "time zone": with_time(pd.date_range("2001", periods=5, tz="Asia/Kolkata")),
    "periods": with_time(pd.period_range("2001-01", periods=5, freq="M")),
    "lead times": with_time(pd.to_timedelta([1, 2, 3], "h")),
    "integer dates": with_time([19840101, 19840201]),
    "stations": with_cells(
        ["site"],
        site=np.array(["Montréal", "", "a/b $x$"], object),
        code=("site", np.array([b"ab", b"\xe9", b""])),
        coastal=("site", [True, False, True]),
        height=("site", np.array([1, np.nan, 3], "f2")),
    ),
    "2-D coordinates": with_cells(
        ["y", "x"], lat=(("y", "x"), np.arange(12, dtype="f4").reshape(3, 4), records.NORTH), z=2
    ),
    "awkward attributes": with_cells(["x"], x=("x", [1, 2, 3], AWKWARD_ATTRS)),
    "names that clash": with_cells(
        ["tile", "a b/c"], tile=[4, 5, 6], details=("a b/c", [1, 2, 3, 4]), input_0=7
    ),
}


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "résultat 1.nc"
    Result(records.example()).to_netcdf(path)
    return path


@pytest.mark.parametrize("case", CASES)
def test_everything_comes_back_and_plain_xarray_reads_the_file(case, tmp_path):
    record = CASES[case]
    Result(record).to_netcdf(tmp_path / "result.nc")
    records.assert_same_record(read_record(tmp_path / "result.nc"), record)
    plain = xr.load_dataset(
        tmp_path / "result.nc", decode_times=xr.coders.CFDatetimeCoder(time_unit="s")
    )
    assert plain.link_source.values.tolist() == [link.edge.source for link in record.links]


def test_the_documented_lookup_gives_the_indicator(path):
    plain = xr.load_dataset(path)
    blocks, tiles = plain.time_block_index, plain.tile_index
    strength = plain.link_1_strength.isel(time_block=blocks, tile=tiles)
    expected = Result(records.example()).indicator("u", "p").strength
    xr.testing.assert_equal(strength.where((blocks >= 0) & (tiles >= 0)), expected)


def test_a_version_one_file_still_opens():
    # Never write this file again: it stands for the files that users have.
    record = read_record(Path(__file__).with_name("version1.nc"))
    records.assert_same_record(record, records.example(records.monthly_labels("360_day")))


def test_a_version_two_file_still_opens():
    # Never write this file again either.
    record = read_record(Path(__file__).with_name("version2.nc"))
    records.assert_same_record(record, records.version_two())


def test_the_file_is_small_however_large_the_input(tmp_path):
    time = records.monthly_labels(periods=14610, freq="D")
    cells = records.halves(np.linspace(90, -90, 721), np.arange(1440) / 4)
    Result(records.example(time, cells)).to_netcdf(tmp_path / "result.nc")
    assert (tmp_path / "result.nc").stat().st_size < 150_000


def test_the_file_is_closed_after_opening(path):
    result = open_result(path)
    # HDF5 refuses to write to a file that this process still reads.
    netCDF4.Dataset(path, "w").close()
    assert result.indicator("u", "p").active.sum() == 8 * 6


def test_replacing_a_file_keeps_its_permissions_and_leaves_nothing_else(path):
    path.chmod(0o640)
    Result(records.awkward()).to_netcdf(str(path))
    assert len(open_result(path).links) == 2
    assert path.stat().st_mode & 0o777 == 0o640
    assert os.listdir(path.parent) == [path.name]


def test_a_full_disk_leaves_the_old_file_whole(path):
    def limit_file_size():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))

    before = path.read_bytes()
    code = "import sys, xhccd._result_api as x; x.open_result(sys.argv[1]).to_netcdf(sys.argv[1])"
    run = subprocess.run(
        [sys.executable, "-B", "-c", code, path], preexec_fn=limit_file_size, capture_output=True
    )
    last = run.stderr.decode().rpartition("OSError")[2]
    assert "File too large" in last
    assert path.name in last
    assert path.read_bytes() == before
    assert os.listdir(path.parent) == [path.name]


@pytest.mark.parametrize(("name", "message"), [("", "is a folder"), ("no/x.nc", "does not exist")])
def test_a_path_that_cannot_be_written_is_named(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        Result(records.example()).to_netcdf(tmp_path / name)


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.99])
def test_a_truncated_file_is_refused(path, share):
    content = path.read_bytes()
    path.write_bytes(content[: int(share * len(content))])
    with pytest.raises(InputError, match="truncated"):
        open_result(path)


def test_damage_anywhere_is_refused_or_harmless(path):
    # In a process of its own, because HDF5 can hang or crash on a damaged file.
    code = """if True:
        import pathlib, sys, numpy, xhccd
        from tests.result import records
        from xhccd._result.netcdf import read_record
        path = pathlib.Path(sys.argv[1])
        whole, rng, refused = path.read_bytes(), numpy.random.default_rng(0), 0
        strings = whole.index(b"GCOL")
        for at in [*rng.integers(len(whole) - 64, size=60), *range(strings, strings + 1500, 50)]:
            patch = bytes(64) if at % 4 < 2 else bytes([whole[at] ^ 4])
            damaged = path.with_name(f"{at}.nc")
            damaged.write_bytes(whole[:at] + patch + whole[at + len(patch) :])
            try:
                records.assert_same_record(read_record(damaged), records.example())
            except xhccd.InputError:
                refused += 1
        assert refused > 30
    """
    subprocess.run([sys.executable, "-c", code, path], check=True, timeout=300, cwd=ROOT)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda ds: ds.drop_attrs(), "not an xhccd result"),
        (lambda ds: ds.assign_attrs(xhccd_format_version=3), "version 3.*Upgrade"),
        (lambda ds: ds.drop_vars("link_lag"), "damaged"),
        (lambda ds: ds.drop_vars("link_confidence"), "checksum"),
        (lambda ds: ds.assign(link_strength=ds.link_strength * 0), "checksum"),
        (lambda ds: ds.assign(link_mark=ds.link_mark.roll(link=1)), "checksum"),
        (lambda ds: ds.assign_coords(lat=ds.lat + 1), "checksum"),
        (lambda ds: ds.isel(time_block=slice(3)), "damaged"),
        (lambda ds: ds.isel(link=slice(1, None)), "damaged"),
    ],
)
def test_a_foreign_newer_or_edited_file_is_refused(path, edit, message):
    edit(xr.load_dataset(path)).to_netcdf(path)
    with pytest.raises(InputError, match=message):
        open_result(path)


def test_a_copy_made_by_xarray_opens(path):
    xr.load_dataset(path).assign_attrs(history="copied").to_netcdf(path)
    records.assert_same_record(read_record(path), records.example())


def test_a_missing_file_is_reported_as_missing(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.nc"):
        open_result(tmp_path / "absent.nc")


def test_numpy_numbers_in_a_record_are_saved_as_numbers(tmp_path):
    record = records.example()
    test = replace(record.tests[0], strength=np.float32(0.5), decisive=np.True_)
    Result(replace(record, tests=(test,), implications=())).to_netcdf(tmp_path / "result.nc")
    assert read_record(tmp_path / "result.nc").tests == (test,)
