"""Confidence from resamples of the moment table."""

import dask
import pandas as pd
import pytest

import xhccd
from benchmarks.arrow_models import twin_records
from benchmarks.arrow_scores import COLUMNS, compare
from benchmarks.options import FIRST_SEED
from tests.generators import annual, grid, linked, the_link

LIKE = grid(1460, (3, 3))
DS = linked(FIRST_SEED, LIKE, 0.6 * (annual(LIKE) > 0))


def test_without_resamples_there_is_no_confidence():
    assert DS.hccd.discover().links[list(COLUMNS)].isna().all(axis=None)


def test_a_plain_link_is_sure_everywhere_that_it_shows(tmp_path):
    result = DS.hccd.discover(resamples=10)
    assert (the_link(result)[list(COLUMNS)] >= 0.9).all()
    assert "confidence" in repr(result) and "confidence" in result._repr_html_()
    result.to_netcdf(tmp_path / "result.nc")
    assert xhccd.open_result(tmp_path / "result.nc").links.equals(result.links)


def test_resampling_changes_no_link_and_repeats_under_any_scheduler():
    ds = twin_records(FIRST_SEED)[0]
    links = ds.hccd.discover(resamples=8).links
    with dask.config.set(scheduler="sync"):
        assert ds.hccd.discover(resamples=8).links.equals(links)
    plain = ds.hccd.discover().links
    assert plain.drop(columns=list(COLUMNS)).equals(links.drop(columns=list(COLUMNS)))


def test_resamples_read_no_data():
    reads = []
    lazy = DS.chunk(time=500)
    data = lazy.x.data
    lazy["x"].data = data.map_blocks(lambda block: reads.append(1) or block, meta=data._meta)
    lazy.hccd.discover(resamples=4)
    assert len(reads) == 2 * data.npartitions


def test_confident_links_recur_and_doubtful_ones_often_do_not():
    twins = (twin_records(seed) for seed in range(FIRST_SEED, FIRST_SEED + 6))
    claims = pd.concat(
        compare(*(ds.hccd.discover(resamples=10).links for ds in own)) for own in twins
    )
    assert claims.query("confidence >= 0.9").recurs.mean() >= 0.9
    assert claims.query("confidence < 0.6").recurs.mean() < 0.75


@pytest.mark.parametrize("resamples", [-1, 2.5, True, "many"])
def test_a_bad_number_of_resamples_is_refused(resamples):
    with pytest.raises(xhccd.InputError, match="resamples"):
        DS.hccd.discover(resamples=resamples)
