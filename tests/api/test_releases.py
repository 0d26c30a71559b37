"""A program written against a release keeps working. Each JSON file here lists one release."""

import json
from pathlib import Path

import pytest

from tests.api.surface import surface

RELEASES = sorted(Path(__file__).parent.glob("release-*.json"))


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def release(request):
    return json.loads(request.param.read_text())


def test_every_call_takes_its_old_arguments_and_needs_no_new_one(today, release):
    assert len(release["calls"]) > 50
    for name, old in release["calls"].items():
        new = today["calls"][name]
        assert [parameter for parameter in old if parameter not in new] == [], name
        positional = [parameter for parameter in old if parameter[1] != "KEYWORD_ONLY"]
        assert new[: len(positional)] == positional, name
        assert all(parameter[2] is not None for parameter in new if parameter not in old), name


def test_columns_and_variables_are_all_there(today, release):
    for name, old in release["names"].items():
        assert set(old) <= set(today["names"][name]), name
    columns = release["names"]["result.links"]
    assert today["names"]["result.links"][: len(columns)] == columns
