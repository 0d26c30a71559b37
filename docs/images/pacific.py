"""Draw the README's map: ``python docs/images/pacific.py`` rewrites ``pacific.png`` beside it."""

from __future__ import annotations

from pathlib import Path

import xhccd


def main() -> None:
    result = xhccd.tutorial.pacific().hccd.discover()
    ax = result.plot.map("u", "sst", lag=1)
    ax.set_title("Eastward wind → next month's sea surface temperature", color="black", y=1)
    ax.figure.supxlabel(
        "Monthly anomalies, 1991-2021. Data: Met Office HadISST, NOAA NCEP reanalysis. "
        "Coastline: Natural Earth.",
        fontsize=7,
        color="0.35",
    )
    ax.figure.savefig(Path(__file__).with_suffix(".png"), dpi=170, bbox_inches="tight")


if __name__ == "__main__":
    main()
