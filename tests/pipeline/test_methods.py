"""Every method through the public interface, on data drawn from a known model."""

from functools import cache

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import xhccd
from xhccd import synthetic

LAGGED = ("pcmci", "pcmci+", "lpcmci")
METHODS = pytest.mark.parametrize("method", ["pc", "pc-stable", "fci", *LAGGED])
N = 6000
ON = np.arange(N) // 500 % 2 == 0


def series(**variables):
    return xr.Dataset({name: ("time", values) for name, values in variables.items()})


def noise(count):
    return np.random.default_rng(1).standard_normal((count, N))


def lag_of(method):
    return int(method in LAGGED)


@cache
def model(lag):
    """a -> c <- b, and c -> d in spells. With a lag, a also remembers its last value."""
    a, b, c, d = noise(4)
    a = lfilter([1], [1, -0.5 * lag], a)
    c = c + 0.6 * np.roll(a - b, lag)
    return series(a=a, b=b, c=c, d=d + 0.6 * ON * np.roll(c, lag))


def true_marks(method):
    lag = lag_of(method)
    # With hidden causes allowed, only the link out of the collider is sure to be causal. With
    # lags, that collider lies further back than tau_max.
    into, out = {"fci": ("o->", "-->"), "lpcmci": ("o->", "o->")}.get(method, ("-->", "-->"))
    memory = {("a", "a", 1): into} if lag else {}
    return memory | {("a", "c", lag): into, ("b", "c", lag): into, ("c", "d", lag): out}


def marks(result):
    return {(row.source, row.target, row.lag): row.mark for row in result.links.itertuples()}


def marks_of(graph):
    return {(s, t, lag): mark for s, t, lag, mark in graph.edges(keys=True, data="mark")}


def changing(result):
    return {
        (row.source, row.target, row.lag) for row in result.links.query("changing").itertuples()
    }


@cache
def found(method):
    return model(lag_of(method)).hccd.discover(method=method)


def assuming(method, **assume):
    return model(lag_of(method)).hccd.discover(method=method, assume=assume)


@METHODS
def test_the_graph_and_its_changing_link_are_found_in_silence(method, capfd, recwarn):
    result = model(lag_of(method)).hccd.discover(method=method)

    assert marks(result) == true_marks(method)
    assert changing(result) == {("c", "d", lag_of(method))}
    assert (result.indicator("c", "d").active == ON).mean() > 0.9
    assert capfd.readouterr() == ("", "")
    assert not [each for each in recwarn if "Deprecat" not in each.category.__name__]


@METHODS
def test_neither_the_order_nor_the_names_of_the_variables_matter(method):
    # Variables are sorted by name, so only new names change their order inside.
    names = {"a": "z", "b": "x", "c": "y", "d": "w"}
    ds = model(lag_of(method))[["c", "a", "d", "b"]].rename(names)

    links = ds.hccd.discover(method=method).links

    expected = found(method).links.replace({"source": names, "target": names})
    columns = ["source", "target", "lag", "mark", "kind"]
    assert links[columns].values.tolist() == expected[columns].values.tolist()
    np.testing.assert_allclose(links.strength, expected.strength, atol=1e-4)


@METHODS
def test_a_forbidden_link_is_left_out_and_a_required_one_kept(method):
    lag = lag_of(method)

    result = assuming(method, forbidden=[("b", "c"), ("c", "b")], required=[("a", "b", lag)])

    left = [mark for link, mark in marks(result).items() if set(link[:2]) == {"b", "c"}]
    assert left == (["<->"] if method in ("fci", "lpcmci") else [])
    assert marks(result)["a", "b", lag] == "-->"
    assert [set(link[:2]) for link in changing(result)] == [{"c", "d"}]
    assert any("no dependence: a --> b" in note for note in result.notes)


@METHODS
def test_a_required_link_may_still_switch(method):
    link = ("c", "d", lag_of(method))
    assert changing(assuming(method, required=[link])) == {link}


@METHODS
def test_forbidding_one_direction_leaves_the_other(method):
    x, y = noise(2)
    result = series(x=x, y=x + y).hccd.discover(
        method=method, assume={"forbidden": [("x", "y", 0)]}
    )
    assert marks(result) == {("y", "x", 0): "o->" if method in ("fci", "lpcmci") else "-->"}


@METHODS
@pytest.mark.parametrize(
    ("assume", "message"),
    [
        ({"forbidden": [("a", "rain")]}, "'rain'"),
        ({"forbid": []}, "'forbidden'"),
        ([("a", "b")], "must be a dict"),
        (
            {"required": [("a", "b", 0)], "forbidden": [("a", "b")]},
            "forbids and requires 'a' -> 'b'",
        ),
        ({"required": [("a", "b", 0), ("b", "a", 0)]}, "cycle at lag 0: 'a' -> 'b'"),
        ({"required": [("a", "b", 3)]}, "'a' -> 'b' at lag 3"),
        ({"required": [("a", "a", 0)]}, "'a' cannot cause itself"),
    ],
)
def test_impossible_assumptions_are_refused_by_name(method, assume, message):
    with pytest.raises(xhccd.InputError, match=message):
        model(0).hccd.discover(method=method, assume=assume)


@METHODS
def test_every_view_of_the_result_agrees_with_the_links(method):
    result = found(method)
    arrays = result.to_tigramite()
    index = arrays["var_names"].index

    assert marks_of(result.graph()) == marks(result)
    assert np.count_nonzero(arrays["graph"]) == sum(2 - lag for _, _, lag in marks(result))
    for link in result.links.itertuples():
        at = index(link.source), index(link.target), link.lag
        assert arrays["graph"][at] == link.mark
        assert (arrays["val_matrix"][at], arrays["p_matrix"][at]) == (link.strength, link.p_value)
        explanation = result.explain(link.source, link.target, link.lag)
        (decisive,) = explanation.tests.query("decisive").itertuples()
        assert explanation.present
        assert (decisive.kind, decisive.p_value) == (link.kind, link.p_value)

    absent = result.explain("a", "d", lag_of(method))
    assert not absent.present
    assert absent.tests.query("decisive").outcome.tolist() == ["independent"]


FIGURES = [(preset, seed) for preset in ("calibrated", "paper") for seed in range(4)]


@cache
def figure_1(preset, seed):
    return synthetic.figure1(seed=seed).hccd.discover(method="fci", preset=preset)


@pytest.mark.parametrize(("preset", "seed"), FIGURES)
def test_figure_1_is_recovered_with_its_latent_link(preset, seed):
    result = figure_1(preset, seed)

    assert marks(result) == {("X", "Z", 0): "o->", ("W", "Y", 0): "o->", ("Y", "Z", 0): "<->"}
    assert changing(result) == {("W", "Y", 0), ("Y", "Z", 0)}
    assert len(result.states) == 4


@pytest.mark.parametrize(("preset", "seed"), FIGURES)
def test_the_links_of_figure_1_lie_in_the_east_and_the_south(preset, seed):
    result = figure_1(preset, seed)
    east, south = (result.indicator(source, "Y").active for source in "ZW")

    assert (east == (east.x >= 50)).mean() > 0.95
    assert (south == (south.y < 50)).mean() > 0.95
    assert [state.share for state in result.states] == pytest.approx([0.25] * 4, abs=0.03)


@pytest.mark.parametrize(("preset", "from_change"), [("calibrated", "-->"), ("paper", "o-o")])
def test_a_state_lends_its_directions_to_the_union_graph(preset, from_change):
    x, y, z = noise(3)
    y = y + 0.8 * ON * x

    result = series(x=x, y=y, z=z + 0.6 * (x + y)).hccd.discover(method="pc-stable", preset=preset)

    # The triangle alone shows no direction. Where x and y are unlinked, z is a collider.
    collider = {("x", "z", 0): "-->", ("y", "z", 0): "-->"}
    on, off = result.states
    assert marks(result) == marks_of(on.graph()) == collider | {("x", "y", 0): from_change}
    assert marks_of(off.graph()) == collider


def two_links(first, second):
    a, b, c, d = noise(4)
    return series(a=a, b=b + first * np.roll(a, 1), c=c, d=d + second * np.roll(c, 1))


def test_each_state_has_its_graph_and_its_share():
    rarely_off = np.arange(N) // 500 % 3 > 0

    result = two_links(ON, rarely_off).hccd.discover()

    links = {("a", "b", 1), ("c", "d", 1)}
    shares = {"".join(sorted(e.source for e in state.off)): state.share for state in result.states}
    assert shares == pytest.approx({"": 1 / 3, "a": 1 / 3, "c": 1 / 6, "ac": 1 / 6}, abs=0.03)
    for state in result.states:
        assert marks_of(state.graph()).keys() == links - {edge[:3] for edge in state.off}
    assert not any("switch independently" in note for note in result.notes)


def test_links_that_switch_together_are_noted():
    result = two_links(ON, ON).hccd.discover()

    (note,) = (note for note in result.notes if "do not switch independently" in note)
    assert "a --> b" in note and "c --> d" in note
    assert [len(state.off) for state in result.states] == [0, 2]
    assert [state.share for state in result.states] == pytest.approx([0.5, 0.5], abs=0.03)
