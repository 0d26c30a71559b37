"""List what a program can rely on. ``python -m tests.api.surface`` prints it, at a release."""

import dataclasses
import inspect
import json

import xhccd


def _parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL) and not p.name.startswith("_")
    ]


def _members(name, kind):
    found = {}
    fields = (
        [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    for member in {*fields, *vars(kind)}:
        if not member.startswith("_"):
            value = getattr(kind, member, None)
            found[f"{name}.{member}"] = _parameters(value) if inspect.isfunction(value) else []
    return found


def surface():
    """Callables with their parameters, and the names within returned values."""
    calls = {}
    for module in (xhccd, xhccd.patterns, xhccd.synthetic, xhccd.tutorial):
        for name in getattr(module, "__all__", ()):
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            made_by_users = callable(value) and name not in ("InputError", "Result", "Pattern")
            calls[path] = _parameters(value) if made_by_users else []
            calls |= _members(path, value) if inspect.isclass(value) else {}

    ds = xhccd.synthetic.cube(seed=0, n_time=730, shape=(4, 8))
    result, tiles = ds.hccd.discover(), ds.hccd.discover_tiles(size=4)
    returned = {
        "hccd": ds.hccd,
        "hccd.test()": ds.hccd.test("u10", "t2m"),
        "tiles.hccd.plot": tiles.hccd.plot,
        "result.plot": result.plot,
        "result.states[0]": result.states[0],
        "result.explain()": result.explain("u10", "t2m", 1),
    }
    for name, value in returned.items():
        calls |= _members(name, type(value))
    names = {
        "result.links": result.links.columns,
        "result.settings": result.settings,
        "result.indicator()": result.indicator("u10", "t2m", 1).variables,
        "result.indicators": result.indicators.variables,
        "result.to_tigramite()": result.to_tigramite(),
        "result.graph()": next(iter(result.graph().edges.values())),
        "tiles": tiles.variables,
    }
    return {"calls": dict(sorted(calls.items())), "names": {k: list(v) for k, v in names.items()}}


if __name__ == "__main__":
    parts = (
        f'"{part}": {{\n'
        + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in rows.items())
        for part, rows in surface().items()
    )
    print("{" + "\n},\n".join(parts) + "\n}}")
