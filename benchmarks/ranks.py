"""Measures eigend-mpi.

    python benchmarks/ranks.py speed WORK_DIR [GROUP or NAME ...] [--matrices FOLDER] [--no-peer]
    python benchmarks/ranks.py memory WORK_DIR
    tests/hosts.py 2 DELAY_MS python benchmarks/ranks.py latency WORK_DIR [GROUP or NAME ...]

`speed` times two ranks of one thread beside one process of two threads, and beside SLEPc's two
ranks. Each time is the solver's own, with the matrix in memory, and the best of a few turns.
`memory` gives the peak resident memory of one process and of four ranks. `latency` times Lanczos,
the filter and the plan's own choice on two hosts, and counts their sums and messages.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
import scipy.sparse as sp

import peers
import workloads
from compare import PATIENCE, Case, row, run_peer
from service import BINARY

MPIRUN = ["mpirun", "-q", "--allow-run-as-root", "--oversubscribe", "--mca", "pml", "ob1"]
ENDS = {"LM": "largest_magnitude", "LA": "largest", "SA": "smallest"}
TURNS = 5


def on_ranks(count: int, *wrapper: str) -> list[str]:
    return [*MPIRUN, "--mca", "btl", "self,vader", "-n", str(count), *wrapper, f"{BINARY}-mpi"]


def run(command: list[str], *flags: object) -> Any:
    """The job, or the error."""
    done = subprocess.run(
        [*command, "solve", "--json", *map(str, flags)], capture_output=True, text=True, check=False
    )
    return json.loads(done.stdout or sys.exit(done.stderr))


def solve(command: list[str], case: Case, *flags: object) -> Any:
    """The result, whose residual is checked here."""
    with tempfile.TemporaryDirectory() as folder:
        vectors = Path(folder, "vectors.npy")
        request = ["-k", case.request["k"], "--which", ENDS[case.request["which"]]]
        request += ["--criterion", "absolute", "--tol", peers.TOL * case.norm, "--vectors", vectors]
        job = run(command, case.work / f"{case.name}.npz", *request, *flags)
        if job.get("status") != "succeeded":
            sys.exit(f"{case.name}: {job}")
        values = np.array(job["result"]["values"])
        residual = peers.worst_residual(case.a, None, values, np.load(vectors))
    if residual > 1.5 * peers.TOL * case.norm:
        sys.exit(f"{case.name}: {command[-1]} left a residual of {residual:.1e}")
    return job["result"]


def cases(options: argparse.Namespace, default: list[str]) -> Iterator[Case]:
    for name in workloads.chosen(options.names or default):
        is_stored = (options.work / f"{name}.json").exists()
        if is_stored or workloads.write(options.work, name, options.matrices):
            yield Case.load(options.work, name)


def slepc_seconds(case: Case, values: list[float]) -> float:
    """In the better of its settings."""
    best = float(PATIENCE)
    for way in ("slepc:wide", "slepc:narrow"):
        if answer := run_peer(way, case, 10 + 1.5 * best):
            if not np.allclose(answer.values, values, rtol=1e-6, atol=1e-12 * case.norm):
                sys.exit(f"{case.name}: the solvers disagree: {answer.values} and {values}")
            best = min(best, answer.solve)
    return best


def speed(options: argparse.Namespace) -> None:
    print(f"{'seconds':16}", row(["threads", "ranks", "share", "SLEPc", "ratio"]))
    ratios: dict[str, list[float]] = {}
    for case in cases(options, ["single", "several"]):
        ways = [([BINARY], 2), (on_ranks(2), 1)]
        turns = [[solve(way, case, "--threads", n) for way, n in ways] for _ in range(TURNS)]
        lone, group = (min(each, key=lambda it: it["seconds"]) for each in zip(*turns, strict=True))
        cells = [lone["seconds"], group["seconds"], f"{lone['seconds'] / group['seconds']:.0%}"]
        if not options.no_peer:
            slepc = slepc_seconds(case, group["values"])
            ratios.setdefault(workloads.WORKLOADS[case.name].group, []).append(
                slepc / group["seconds"]
            )
            cells += [slepc, f"{slepc / group['seconds']:.2f}"]
        ways_taken = (f"{it['algorithm']} {it['matvecs']}" for it in (lone, group))
        print(f"{case.name:16}", row(cells), "", ", ".join(ways_taken), flush=True)
    for name, each in ratios.items():
        print(f"{name}: geometric mean {geometric_mean(each):.2f}x (least {min(each):.2f}x)")


def memory(options: argparse.Namespace) -> None:
    path = options.work / "diffusion-3000.npz"
    if not path.exists():
        options.work.mkdir(parents=True, exist_ok=True)
        sp.save_npz(path, sp.csr_matrix(workloads.diffusion(3000, 1)), compressed=False)
    for request in (["-k", 1], ["-k", 10]):
        with tempfile.TemporaryDirectory() as folder:
            peaks = Path(folder, "peaks")
            timed = ["/usr/bin/time", "-f", "%M", "-a", "-o", str(peaks)]
            flags = [path, *request, "--tol", 1e-4, "--vectors", Path(folder, "vectors.npy")]
            for command in ([*timed, BINARY], on_ranks(4, *timed)):
                if (job := run(command, *flags)).get("status") != "succeeded":
                    sys.exit(str(job))
            lone, *ranks = (int(line) / 1024 for line in peaks.read_text().split())
            each = ", ".join(f"{peak:.0f}" for peak in ranks)
            print(
                f"k = {request[1]}: one process {lone:.0f} MiB; ranks {each}: {max(ranks) / lone:.0%}"
            )
            limit = ["--memory-limit", f"{lone / 2:.0f}MiB"]
            jobs = [run(command, *flags, *limit) for command in ([BINARY], on_ranks(4))]
            print(
                f"  within {limit[1]}:", " and ".join(it.get("status") or it["code"] for it in jobs)
            )


def latency(options: argparse.Namespace) -> None:
    hosts = [
        "--bind-to",
        "none",
        "--mca",
        "btl",
        "self,tcp",
        "--host",
        os.environ["EIGEND_TEST_HOSTS"],
    ]
    print(f"{'':16}", row(["seconds", "products", "sums", "messages"]))
    for case in cases(options, ["diffusion", "realspace", "stiffness", "clustering-10"]):
        lanczos = "lanczos" if case.request["k"] == 1 else "thick_restart_lanczos"
        for way in (lanczos, "chebyshev_lanczos", "auto"):
            flags = ["--threads", "1", "--algorithm", way]
            turns = [solve([*MPIRUN, *hosts, f"{BINARY}-mpi"], case, *flags) for _ in range(2)]
            best = min(turns, key=lambda it: it["seconds"])
            counts = [best["matvecs"], *re.findall(r": (\d+)", best["reason"])[-2:]]
            chosen = f"auto: {best['algorithm']}" if way == "auto" else way
            print(f"{case.name:16}", row([best["seconds"], *counts]), "", chosen, flush=True)


def main() -> None:
    measures = {"speed": speed, "memory": memory, "latency": latency}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("work", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--matrices", type=Path)
    parser.add_argument("--no-peer", action="store_true")
    options = parser.parse_intermixed_args()
    measures[options.measure](options)


if __name__ == "__main__":
    main()
