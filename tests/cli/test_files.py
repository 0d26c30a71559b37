"""Tables as people save them, and model output, give the values and dates that they hold."""

import gzip
import re
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xhccd
from xhccd._cli import main
from xhccd._cli.arguments import build_parser
from xhccd._cli.reading import read_input
from xhccd._input import read_fields

DAYS = pd.date_range("2001-01-01", periods=60)
MONTHS = pd.date_range("2001-01-01", periods=60, freq="MS")
NAO, SLP = (np.random.default_rng(0).normal(size=(2, 60)) * [[1], [9]] + [[0], [1005]]).round(2)
NAO[7:10] = np.nan


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def text(written="%Y-%m-%d", time=DAYS, **options):
    columns = {"date": time.strftime(written)} if isinstance(written, str) else written
    table = pd.DataFrame({**columns, "nao": NAO, "slp": SLP})
    return table.to_csv(**{"index": False, "lineterminator": "\n", **options})


def save(content, name="in.csv"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)


def assert_holds(line, time):
    with ExitStack() as stack:
        arguments = build_parser().parse_args(f"discover {line} -o out.nc".split())
        fields = read_fields(read_input(arguments, None, stack))
        assert fields.names == ("nao", "slp")
        found = np.array(fields.arrays).reshape(2, len(time), -1)[..., 0]
    np.testing.assert_allclose(found, [NAO, SLP])
    np.testing.assert_array_equal(fields.steps.stamps.dates.moments, time)


DAILY = {
    "plain": text(),
    "a German spreadsheet": text("%d.%m.%Y", sep=";", decimal=",").encode("cp1252"),
    "an American spreadsheet": text("%m/%d/%y").replace("\n", "\r\n").encode("utf-8-sig"),
    "Unicode text": text(sep="\t").encode("utf-16"),
    "quoted decimal commas": text(decimal=","),
    "thousands": re.sub(r"1(0\d\d\.\d+)", r'"1,\1"', text()),
    "a title and empty rows": "Indices, 2001,,\n,,\n"
    + text().replace("\n2001-02", "\n,,\n2001-02"),
    "comments and a footer": "# from: somewhere, 2001\n" + text() + "\nSource: a survey\n",
    "a row of units": text().replace("slp\n", "slp\nUTC,-,hPa\n"),
    "a separator hint": "sep=;\n" + text(sep=";"),
    "columns of spaces": text(sep=" ", na_rep="NA").replace(" ", "   "),
    "a typographic minus and n/a": text(na_rep="n/a").replace(",-", ",\u2212"),
    "the index of pandas": text(index=True),
    "two files joined": text().replace("2001-02-01", "date,nao,slp\n2001-02-01"),
    "compressed": gzip.compress(text().encode()),
    "dates as numbers": text("%Y%m%d"),
    "dates without their format": text({"date": 36892 + np.arange(60)}),
    "year, month and day": text({"YEAR": DAYS.year, "MO": DAYS.month, "DY": DAYS.day}),
}
MONTHLY = {
    "year and month": text({"Year": MONTHS.year, "Month": MONTHS.month}),
    "names of months": text({"yr": MONTHS.year, "mon": MONTHS.strftime("%b")}, sep="\t"),
    "2001-01": text("%Y-%m", MONTHS),
    "200101": text("%Y%m", MONTHS),
    "Jan-01": text("%b-%y", MONTHS),
    "decimal years": text({"time": (2001 + np.arange(0.5, 60) / 12).round(3)}),
}


@pytest.mark.parametrize("name", [*DAILY, *MONTHLY])
def test_a_table_gives_its_values_and_dates(name):
    save((DAILY | MONTHLY)[name])
    assert_holds("in.csv", DAYS if name in DAILY else MONTHS)


def test_indices_laid_out_as_years_by_months_are_joined():
    for name, values in (("nao", NAO), ("slp", SLP)):
        table = pd.DataFrame(values.reshape(5, 12), range(2001, 2006), MONTHS[:12].strftime("%b"))
        table.to_csv(f"{name}.csv", index_label="Year")
    assert_holds("nao.csv slp.csv", MONTHS)


@pytest.mark.parametrize(
    ("content", "time"),
    [
        (text("%d/%m/%Y", MONTHS), MONTHS),
        (text("%d-%m-%y", MONTHS), MONTHS),
        (text(na_rep="-99.9"), DAYS),
    ],
    ids=["day first", "short years", "a code"],
)
def test_a_refusal_names_the_option_that_answers_it(capsys, content, time):
    save(content)
    assert main(["discover", "in.csv", "-o", "out.nc"]) == 1
    option = re.search(r"command line: (--.*?)[,)]", capsys.readouterr().err)[1]
    assert_holds(f"in.csv {option}", time)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MONTHLY["year and month"].replace("0.13,", "about 0.13,", 1), "Line 2 .* 'about 0.13'"),
        (re.sub(r"-(\d\.\d+)", r"(\1)", text()), "Line 3 .* not a number"),
        (text().replace("2001-01-05,", "2001-01-05,1,"), "Line 6 .* 3 columns"),
        (text().replace("2001-01-05", ""), "'date' is empty .* line 6"),
        (text(header=False), "no header"),
        ("date,nao,slp\n", "no rows of numbers"),
        ("", "is empty"),
    ],
)
def test_a_spoilt_table_is_refused_by_its_line(capsys, content, message):
    save(content)
    assert main(["discover", "in.csv", "-o", "out.nc"]) == 1
    assert re.search(message, capsys.readouterr().err)


def fields(*dims):
    shape = (60, *[2] * (len(dims) - 1))
    values = {"nao": NAO, "slp": SLP}
    return xr.Dataset({k: (dims, np.broadcast_to(v, shape[::-1]).T) for k, v in values.items()})


@pytest.mark.parametrize(
    ("name", "space", "steps"),
    [
        ("Times", ("south_north", "west_east"), 60),
        ("Times", ("south_north", "west_east"), 25),
        ("xtime", ("nCells",), 1),
    ],
)
def test_model_files_are_ordered_by_their_character_dates(name, space, steps):
    ds = fields("Time", *space)
    ds[name] = "Time", np.array(DAYS.strftime("%Y-%m-%d_%H:%M:%S"), "S19")
    for start in range(0, 60, steps):
        ds.isel(Time=slice(start, start + steps)).to_netcdf(f"out_{start}")
    assert_holds(" ".join(sorted(map(str, Path().glob("out_*")), reverse=True)), DAYS)


def test_forecast_files_are_joined_along_their_valid_time():
    values = {"nao": NAO.reshape(20, 3), "slp": SLP.reshape(20, 3)}
    coords = {"time": DAYS[::3], "step": pd.to_timedelta(range(3), "D")}
    ds = xr.Dataset({name: (("time", "step"), v) for name, v in values.items()}, coords)
    ds = ds.assign_coords(valid_time=ds.time + ds.step)
    ds.to_netcdf("all.nc")
    ds.isel(time=slice(8)).to_netcdf("a.nc")
    ds.isel(time=slice(8, None)).to_netcdf("b.nc")
    assert_holds("all.nc", DAYS)
    assert_holds("b.nc a.nc", DAYS)


def test_groups_are_found_joined_or_chosen(capsys):
    ds = fields("time", "station").assign_coords(time=DAYS)
    xr.DataTree.from_dict({"air": ds[["nao"]], "sea/top": ds[["slp"]]}).to_netcdf("split.nc")
    xr.DataTree.from_dict({"past": ds, "future": -ds}).to_netcdf("runs.nc")
    assert_holds("split.nc", DAYS)
    assert_holds("runs.nc --group past", DAYS)
    assert main(["discover", "runs.nc", "-o", "out.nc"]) == 1
    assert "--group /past" in capsys.readouterr().err


def test_a_collinear_column_can_be_excluded_as_the_refusal_says(capsys):
    save(text({"date": DAYS, "slp_kpa": SLP / 10}))
    assert main(["discover", "in.csv", "-o", "out.nc"]) == 1
    assert "--exclude slp_kpa" in capsys.readouterr().err
    assert main(["discover", "in.csv", "-o", "out.nc", "--exclude", "slp_kpa"]) == 0
    assert set(xhccd.open_result("out.nc").graph()) == {"nao", "slp"}
