"""A command line written for release 53eb51b means the same today."""

from pathlib import Path

import pytest

from xhccd._cli.arguments import build_parser
from xhccd._cli.commands import _discover_options

# Every flag of that release, with the arguments that its parser made of them.
LINES = {
    "demo": {"synthetic": False, "output": Path("xhccd-demo"), "traceback": False},
    "demo --synthetic --output out --traceback": {"synthetic": True, "traceback": True},
    "demo -o out": {"output": Path("out")},
    "discover a.nc b.nc -o r.nc -v u -v v w -q --traceback": {
        "files": [Path("a.nc"), Path("b.nc")],
        "output": Path("r.nc"),
        "variables": ["u", "v", "w"],
        "quiet": True,
    },
    "discover a.nc --output r.nc --variables u --mask land --sel z=1 --sel lat=0..9 --quiet": {
        "variables": ["u"],
        "mask": "land",
        "sel": ["z=1", "lat=0..9"],
    },
    "plot r.nc -o f.png": {"result": Path("r.nc"), "kind": None, "dpi": 150},
    "plot r.nc --output f.png --link u v 1 --dpi 72 --traceback": {
        "link": ["u", "v", "1"],
        "dpi": 72,
    },
    **{
        f"plot r.nc -o f.png --kind {kind}": {"kind": kind}
        for kind in ("overview", "graph", "map", "timeline")
    },
}
KEYWORDS = {
    "": {},
    "--method pcmci --tau-min 1 --tau-max 3": {"method": "pcmci", "tau_min": 1, "tau_max": 3},
    "--alpha 0.05 --min-strength 0.1": {"alpha": 0.05, "min_strength": 0.1},
    "--pattern time --preset paper": {"pattern": "time", "preset": "paper"},
    "--pattern season space --pattern time": {"pattern": ["season", "space", "time"]},
    "--no-anomalies --transform none": {"anomalies": False, "transform": None},
    "--transform rank -q": {"transform": "rank", "progress": False},
    "--transform auto": {"transform": "auto"},
    "--time-dim t --space-dims j i --sample-dims m": {
        "dims": {"time": "t", "space": ["j", "i"], "sample": ["m"]}
    },
}


@pytest.mark.parametrize("line", LINES)
def test_a_line_of_the_release_is_parsed_as_it_was(line):
    parsed = vars(build_parser().parse_args(line.split()))
    assert {name: parsed[name] for name in LINES[line]} == LINES[line]


@pytest.mark.parametrize("flags", KEYWORDS)
def test_its_flags_give_the_same_keywords(flags):
    arguments = build_parser().parse_args(f"discover a.nc -o r.nc {flags}".split())
    assert _discover_options(arguments) == {"dims": None} | KEYWORDS[flags]
