"""A solve on every core beside one on a single thread, while another process keeps a core busy."""

import statistics
import subprocess
import sys

from matrices import KINDS, build
from service import Service, eigend, npz

NONZEROS, PRODUCTS, TURNS = 1_000_000, 2000, 7


def seconds(service: Service, matrix: str) -> float:
    request = {"matrix": matrix, "max_matvecs": PRODUCTS, "algorithm": "power", "tol": 0}
    return float(service.post("/v1/jobs?wait=600", json=request)["result"]["seconds"])


def main() -> None:
    print("matrix    time on all threads / time on one")
    spin = subprocess.Popen([sys.executable, "-c", "while True: pass"])
    try:
        with eigend() as shared, eigend("--threads", "1") as single:
            for kind in KINDS:
                file = npz(build(kind, NONZEROS))
                a, b = (each.post("/v1/matrices", data=file)["id"] for each in (shared, single))
                ratios = [seconds(shared, a) / seconds(single, b) for _ in range(TURNS)]
                print(f"{kind:10}{statistics.median(ratios):.2f}", flush=True)
    finally:
        spin.kill()


if __name__ == "__main__":
    main()
