"""The command line, from files to a result and a figure."""

import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xhccd
from xhccd._cli import main

PNG = b"\x89PNG"


@pytest.fixture
def ds(tmp_path, monkeypatch):
    """Fields in which a drives b, also saved as in.nc in the working directory."""
    monkeypatch.chdir(tmp_path)
    a, b = np.random.default_rng(0).normal(size=(2, 200, 3, 4))
    b[1:] += 0.5 * a[:-1]
    coords = {
        "time": pd.date_range("2001", periods=200),
        "lat": [30.0, 20, 10],
        "lon": [0.0, 10, 340, 350],
    }
    data = xr.Dataset({"a": (list(coords), a), "b": (list(coords), b)}, coords)
    data.to_netcdf("in.nc")
    return data


def run(line):
    return main(line.split())


def assert_gives(line, expected):
    assert run(f"discover {line} -o out.nc") == 0
    links = xhccd.open_result("out.nc").links
    columns = ["source", "target", "lag", "kind"]
    assert len(links) and links[columns].equals(expected.links[columns])
    np.testing.assert_allclose(links.strength, expected.links.strength, atol=1e-6)


def assert_refused(capsys, line, message, status=1):
    assert run(line) == status
    error = capsys.readouterr().err
    assert error.startswith("xhccd: error: ") and error.count("\n") == 1
    assert message in error


def test_options_reach_discover(ds, capsys):
    expected = xhccd.discover(
        ds,
        method="pcmci",
        tau_max=2,
        alpha=0.001,
        pattern="time",
        anomalies=False,
        transform="rank",
    )
    options = "--method pcmci --tau-max 2 --alpha 0.001 --pattern time --no-anomalies"
    assert_gives(f"in.nc -v a b {options} --transform rank", expected)
    assert str(expected) in capsys.readouterr().out


def test_resamples_and_assumptions_reach_the_saved_result(ds):
    assert (
        run("discover in.nc --resamples 3 --radius 0 --forbid b a 1 --require a b 0 -o r.nc") == 0
    )
    result = xhccd.open_result("r.nc")
    links = result.links.set_index(["source", "target", "lag"])
    assert links.confidence["a", "b", 1] == 1 and ("a", "b", 0) in links.index
    assert list(map(tuple, result.settings["assume"]["forbidden"])) == [("b", "a", 1)]


def test_a_context_is_a_pattern_and_no_variable(ds):
    land = xr.DataArray(np.arange(12).reshape(3, 4) % 2, ds.isel(time=0, drop=True).coords)
    ds = ds.assign(b=ds.b * (2 * land - 1))
    ds.assign(land=land).to_netcdf("coast.nc")
    expected = xhccd.discover(ds, pattern=xhccd.patterns.Context(land))
    assert expected.links.changing.any()
    assert_gives("coast.nc -v a b --context land", expected)


def test_effect_prints_saves_and_draws_the_slopes_of_split_files(ds, tmp_path, capsys):
    ds.a.to_netcdf("a.nc")
    ds.b.assign_attrs(units="K").to_netcdf("b.nc")
    assert run("discover in.nc -q -o r.nc") == 0
    assert run("effect r.nc a.nc b.nc --link a b 1 --pool -o pooled.nc") == 0
    slope = float(xr.load_dataset("pooled.nc").slope)
    assert slope == pytest.approx(0.5, abs=0.07) and f"{slope:.3g}" in capsys.readouterr().out
    assert run("effect r.nc in.nc --link a b 1 --by season -o map.nc --figure map.png") == 0
    expected = ds.hccd.effect(xhccd.open_result("r.nc"), "a", "b", 1, by="season")
    np.testing.assert_allclose(xr.load_dataset("map.nc").slope, expected.slope, rtol=1e-6)
    assert (tmp_path / "map.png").read_bytes().startswith(PNG)
    assert "JJA" in capsys.readouterr().out
    assert_refused(capsys, "effect r.nc in.nc --link b a 1", "No link")
    assert_refused(capsys, "effect r.nc in.nc --link a b 1 -o r.nc", "overwrite the input")


SPLITS = {
    "time": lambda ds: [ds.isel(time=slice(100, None)), ds.isel(time=slice(100))],
    "interleaved": lambda ds: [ds.isel(time=slice(start, None, 2)) for start in (0, 1)],
    "variable": lambda ds: [ds.a, ds.b.assign_coords(time=ds.time + np.timedelta64(6, "h"))],
    "both": lambda ds: [ds.a[:50], ds.b[:120], ds.a[50:], ds.b[120:]],
    "region": lambda ds: [ds.isel(lon=[2, 3]), ds.isel(lon=[0, 1])],
}


@pytest.mark.parametrize("split", SPLITS.values(), ids=SPLITS)
def test_split_files_give_the_answer_of_the_whole(ds, split):
    names = []
    for number, part in enumerate(split(ds)):
        names.append(f"{number}.nc")
        part = part.to_dataset() if isinstance(part, xr.DataArray) else part
        part.assign(crs=0, time_bnds=part.time.expand_dims(nv=2).variable).to_netcdf(names[-1])
    assert_gives(" ".join(names), xhccd.discover(ds))


def test_an_empty_file_among_several_is_skipped_and_named(ds, capsys):
    (ds.a * np.nan).rename("waves").to_netcdf("empty.nc")
    assert_gives("empty.nc in.nc", xhccd.discover(ds))
    assert "skipped empty.nc" in capsys.readouterr().err
    assert_refused(capsys, "discover empty.nc in.nc -v a waves -o out.nc", "'waves'")


def test_zarr_is_read_and_never_written_into(ds, capsys):
    ds.to_zarr("in.zarr", zarr_format=2)
    assert_gives("in.zarr", xhccd.discover(ds))
    assert_refused(capsys, "discover in.zarr -o in.zarr/a/out.nc", "inside the input")


def test_a_zip_is_read_without_writing_where_its_members_point(ds, tmp_path):
    with zipfile.ZipFile("zipped.nc", "w") as archive:
        for name in ds:
            ds[name].to_netcdf("part.nc")
            archive.write("part.nc", "member.nc" if name == "a" else "sub/member.nc")
        archive.writestr(
            zipfile.ZipInfo(str(tmp_path / "escaped.nc")), (tmp_path / "part.nc").read_bytes()
        )
    assert_gives("zipped.nc", xhccd.discover(ds))
    assert not (tmp_path / "escaped.nc").exists()


def test_selections_and_a_mask_from_another_file(ds):
    levels = xr.concat([ds * 0, ds], pd.Index([500, 850], name="plev"))
    levels.to_netcdf("levels.nc")
    land = (ds.lat > 10).rename("land")
    land.astype("int8").to_netcdf("land.nc")
    expected = xhccd.discover(ds.sel(time=slice("2001-02", None), lon=[0, 350]), mask=land)
    selections = "--sel plev=850 --sel time=2001-02.. --sel lon=-10..5"
    assert_gives(f"levels.nc land.nc --mask land {selections}", expected)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("absent.nc", "absent.nc does not exist"),
        ("text.nc", "Cannot read text.nc"),
        ("cut.nc", "Cannot read cut.nc"),
        ("broken.nc", "ZIP archive that cannot be unpacked"),
        ("folder", "not a Zarr store"),
        ("in.nc -v a bb", "Did you mean 'b'"),
        ("in.nc --method pcmic", "Did you mean"),
        ("in.nc --radius -1", "radius=-1"),
        ("in.nc --mask a", "other than 0 and 1"),
        ("in.nc --sel lat=77", "selects nothing"),
        ("in.nc other.nc", "repeated time stamps"),
        ("K.nc degC.nc", "different units"),
        ("in.nc shifted.nc", "Several files hold"),
    ],
)
def test_bad_input_is_one_message(ds, tmp_path, capsys, line, message):
    (tmp_path / "text.nc").write_text("not data")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "in.nc").read_bytes()[:999])
    (tmp_path / "broken.nc").write_bytes(b"PK\x03\x04 and no more")
    (tmp_path / "folder").mkdir()
    for units, days in (("K", slice(100)), ("degC", slice(100, None))):
        ds.a[days].assign_attrs(units=units).to_netcdf(f"{units}.nc")
    (ds + 1).to_netcdf("other.nc")
    ds.assign_coords(lat=ds.lat + 1).to_netcdf("shifted.nc")
    assert_refused(capsys, f"discover {line} -o out.nc", message)
    assert not (tmp_path / "out.nc").exists()


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ("in.nc", "overwrite the input"),
        ("soft.nc", "overwrite the input"),
        ("hard.nc", "overwrite the input"),
        ("absent/out.nc", "does not exist"),
        (".", "is a folder"),
    ],
)
def test_bad_output_is_refused_before_the_work(ds, tmp_path, capsys, monkeypatch, output, message):
    (tmp_path / "soft.nc").symlink_to("in.nc")
    (tmp_path / "hard.nc").hardlink_to("in.nc")
    monkeypatch.setattr(xhccd, "discover", lambda *args, **kwargs: pytest.fail("ran"))
    assert_refused(capsys, f"discover in.nc -o {output}", message)
    xr.testing.assert_identical(xr.load_dataset("in.nc"), ds)


def test_a_malformed_command_is_one_message(capsys):
    assert_refused(capsys, "discover in.nc", "-o/--output", status=2)


def test_ctrl_c_exits_quietly(ds, capsys, monkeypatch):
    def interrupt(*args, **kwargs):
        raise KeyboardInterrupt

    monkeypatch.setattr(xhccd, "discover", interrupt)
    assert run("discover in.nc -o out.nc") == 130
    assert capsys.readouterr() == ("", "")


def test_plot_draws_a_saved_result(ds, tmp_path, capsys):
    assert run("discover in.nc -q -o out.nc") == 0
    assert capsys.readouterr().out == ""
    figures = set()
    for options in ("--kind graph", "--link a b 1", "--kind timeline --link a b 1"):
        assert run(f"plot out.nc {options} --dpi 40 -o figure.png") == 0
        figures.add((tmp_path / "figure.png").read_bytes())
    assert len(figures) == 3 and all(figure.startswith(PNG) for figure in figures)
    assert_refused(capsys, "plot out.nc -o figure.pgn", "figure format")
    assert_refused(capsys, "plot out.nc --link a b one -o figure.png", "whole number")
    assert_refused(capsys, "plot out.nc --kind graph --regimes 2 -o figure.png", "--kind regimes")
    assert_refused(capsys, "plot in.nc -o figure.png", "in.nc")


@pytest.mark.parametrize(
    ("line", "name", "link"),
    [("demo", "pacific", ("u", "sst", 1)), ("demo --synthetic", "synthetic", ("u10", "t2m", 1))],
)
def test_the_demo_finds_its_changing_link(tmp_path, monkeypatch, capsys, line, name, link):
    monkeypatch.chdir(tmp_path)
    assert run(line) == 0
    assert link[0] in capsys.readouterr().out
    assert (tmp_path / "xhccd-demo" / f"{name}.png").read_bytes().startswith(PNG)
    links = xhccd.open_result(f"xhccd-demo/{name}.nc").links
    assert links.set_index(["source", "target", "lag"]).changing[link]


def test_python_m_prints_the_version():
    command = [sys.executable, "-m", "xhccd", "--version"]
    assert subprocess.check_output(command, text=True) == f"xhccd {xhccd.__version__}\n"
