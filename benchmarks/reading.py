"""Reading Matrix Market: eigend beside `scipy.io.mmread`, each in a fresh process.

eigend's time is a whole process: reading, sorting into rows, and the test for symmetry. scipy's is
the call alone, which gives unsorted coordinates, and then with `tocsr`.
"""

import statistics
import subprocess
import sys
import tempfile
import time

import scipy.io

from matrices import build
from service import ROOT

NONZEROS, TURNS = 20_000_000, 5
CASES = [("plate", "general"), ("beam", "symmetric"), ("network", "symmetric")]
MMREAD = """
import sys, time, scipy.io
began = time.perf_counter()
matrix = scipy.io.mmread(sys.argv[1])
read = time.perf_counter()
matrix.tocsr()
print(read - began, time.perf_counter() - began)
"""


def turn(path: str) -> tuple[float, float, float]:
    """Seconds for eigend, and scipy's two times over that."""
    began = time.perf_counter()
    # A start of the wrong length is refused as soon as the matrix is known.
    command = [str(ROOT / "target/release/eigend"), "solve", path, "--start", "1,2"]
    refusal = subprocess.run(command, capture_output=True, text=True, check=False).stderr
    ours = time.perf_counter() - began
    if "`start` has 2 numbers" not in refusal:
        sys.exit(refusal)
    coo, csr = map(float, subprocess.check_output([sys.executable, "-c", MMREAD, path]).split())
    return ours, coo / ours, csr / ours


def main() -> None:
    print("matrix    banner       MB  eigend s  mmread / eigend  with tocsr")
    for kind, symmetry in CASES:
        with tempfile.NamedTemporaryFile(suffix=".mtx") as file:
            field = "pattern" if kind == "network" else "real"
            scipy.io.mmwrite(file, build(kind, NONZEROS), field=field, symmetry=symmetry)
            file.flush()
            turns = [turn(file.name) for _ in range(TURNS)]
            ours, coo, csr = map(statistics.median, zip(*turns, strict=True))
            print(
                f"{kind:10}{symmetry:10}{file.tell() / 1e6:5.0f}{ours:10.2f}{coo:17.2f}{csr:12.2f}"
            )


if __name__ == "__main__":
    main()
