"""One pass through each dependency. `make lowest` runs this file on their oldest versions."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xhccd
from xhccd._cli import main

A, B = np.random.default_rng(10_000).normal(size=(2, 360, 3, 4))
B[1:] += 0.6 * A[:-1]
COORDS = {
    "time": xr.date_range("2001", periods=360, calendar="360_day", use_cftime=True),
    "lat": [10.0, 20, 30],
    "lon": [0.0, 10, 20, 30],
}
FIELDS = xr.Dataset({"a": (list(COORDS), A), "b": (list(COORDS), B)}, COORDS)


def assert_a_drives_b(result):
    strong = result.links.query("strength > 0.3")
    assert strong[["source", "target", "lag"]].values.tolist() == [["a", "b", 1]]


def write_table(path):
    dates = pd.date_range("2001", periods=360).strftime("%d.%m.%Y")
    table = pd.DataFrame({"date": dates, "a": A[:, 0, 0], "b": B[:, 0, 0]})
    table.to_csv(path, sep=";", decimal=",", index=False)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("in.nc", FIELDS.to_netcdf),
        ("groups.nc", lambda path: FIELDS.to_netcdf(path, group="Grid")),
        ("in.zarr", lambda path: FIELDS.to_zarr(path, zarr_format=2)),
        ("in.csv", write_table),
    ],
    ids=["netcdf", "groups", "zarr", "csv"],
)
def test_a_file_gives_a_saved_result(tmp_path, name, write):
    write(tmp_path / name)
    assert main(["discover", str(tmp_path / name), "-o", str(tmp_path / "out.nc")]) == 0
    assert_a_drives_b(xhccd.open_result(tmp_path / "out.nc"))


def test_a_result_is_drawn_and_exported(tmp_path):
    result = FIELDS.chunk(time=100).hccd.discover()
    assert nx.has_path(result.graph(), "a", "b")
    result.to_netcdf(tmp_path / "out.nc")
    for options in ([], ["--link", "a", "b", "1"]):
        figure = tmp_path / f"{len(options)}.png"
        assert main(["plot", str(tmp_path / "out.nc"), "--dpi=30", f"-o{figure}", *options]) == 0
        assert figure.read_bytes().startswith(b"\x89PNG")


def test_the_searches_of_tigramite_and_causal_learn_run():
    assert_a_drives_b(FIELDS.hccd.discover(method="lpcmci"))
    samples = pd.DataFrame({"a": A[:-1].ravel(), "b": B[1:].ravel()})
    assert len(xhccd.discover(samples, method="fci").links) == 1
