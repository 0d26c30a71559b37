"""Draw the manual's Pacific figures beside this file: ``python docs/images/pacific.py``."""

from __future__ import annotations

from pathlib import Path

import xhccd


def main() -> None:
    ds, folder = xhccd.tutorial.pacific(), Path(__file__).parent
    result = ds.hccd.discover()
    result.plot.regimes().savefig(folder / "pacific.png", dpi=120)
    result = ds.hccd.discover(assume={"required": [("u", "sst", 0), ("v", "sst", 0)]}, radius=0)
    effect = ds.hccd.effect(result, "u", "sst", lag=1, total=True)
    effect.hccd.plot.map().figure.savefig(folder / "effect.png", dpi=120)


if __name__ == "__main__":
    main()
