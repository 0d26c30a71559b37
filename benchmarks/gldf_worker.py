"""Serve gldf to the benchmarks from its own interpreter, one JSON line per request.

gldf needs Python 3.12 and patches causal-learn on import, so it cannot share their process.
"""

import json
import sys
import time

import numpy as np


def answer(data: np.ndarray, tau_max: int, alpha: float) -> dict:
    """Run gldf on (time, variable) or (y, x, variable) data. Links are index triples."""
    import GLDF

    start = time.process_time()
    try:
        if data.ndim == 2:
            result = GLDF.run_hccd_temporal_regimes(
                data, regimes_are_large=True, alpha=alpha, tau_max=tau_max
            )
        else:
            result = GLDF.run_hccd_spatial_regimes(data, regimes_are_large=True, alpha=alpha)
        links = {
            "union": np.argwhere(np.atleast_3d(result.union_graph()) != "").tolist(),
            "changing": [triple(*each.undirected_link()) for each in result.model_indicators()],
        }
    except Exception as error:
        print(f"gldf failed: {error!r}", file=sys.stderr)
        links = None
    return {"links": links, "seconds": time.process_time() - start}


def triple(*nodes: tuple[int, int] | int) -> list[int]:
    """Turn two nodes, each an index or (index, -lag), into [source, target, lag]."""
    timed = [node if isinstance(node, tuple) else (node, 0) for node in nodes]
    (source, earlier), (target, later) = sorted(timed, key=lambda node: node[1])
    return [int(source), int(target), int(later - earlier)]


def main() -> None:
    # Keep whatever gldf prints out of the replies.
    replies, sys.stdout = sys.stdout, sys.stderr
    for line in sys.stdin:
        request = json.loads(line)
        reply = answer(np.array(request["data"]), request["tau_max"], request["alpha"])
        print(json.dumps(reply), file=replies, flush=True)


if __name__ == "__main__":
    main()
