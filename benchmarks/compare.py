"""Times eigend beside SLEPc, PRIMME and scipy (ARPACK, LOBPCG, LAPACK), in one run.

    python benchmarks/compare.py WORK_DIR [GROUP or NAME ...] [--matrices FOLDER]
        [--binary PATH] [--baseline PATH] [--repeat N] [--only SOLVER,...]

`solve` is, for eigend, from posting the first job on a fresh upload to its `succeeded`, as a client
sees it; for a peer, its solve call with the matrix already in memory. `whole` adds the upload and
the vectors' download for eigend, and reading and assembly for a peer. A peer runs once in each
setting that workloads.py lists for it, and is stopped when it falls well behind the best so far;
eigend runs with its defaults, N times. The best time of each counts, and only if the residual,
computed here, is small enough. A ratio is the fastest peer's time over eigend's. SLEPc has a rank on
each core; scipy and PRIMME have threaded BLAS but scipy's serial product, as their users do. Peers
get a mesh's coordinates, and eigend does not.

`setup` installs the peers, and a Python to run this with; `--only eigend` needs none of them.
WORK_DIR keeps the workloads between runs. FOLDER holds the published matrices: see workloads.py.

`--baseline` is a second eigend, such as a build of a change's parent. The two take turns, N each.
The speed-up is the baseline's `solve` over that of `--binary`, so below 1 the change is slower.
"""

import argparse
import glob
import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
import requests

import peers
import workloads
from peers import Matrix
from service import BINARY, free_port, serving

PEERS = ("slepc", "primme", "scipy")
CONDA = Path(sys.prefix) / "conda" / "bin"
PATIENCE = 300  # seconds, for eigend and for the first peer


@dataclass
class Case:
    """A workload as it is stored in the work folder."""

    work: Path
    name: str
    request: dict[str, Any]
    norm: float
    a: Matrix
    b: Matrix | None

    @classmethod
    def load(cls, work: Path, name: str) -> "Case":
        stored = json.loads((work / f"{name}.json").read_text())
        a, b, _ = peers.load(work, name)
        return cls(work, name, stored["request"], stored["norm"], a, b)

    def accepts(self, answer: "Answer") -> bool:
        return answer.residual <= 1.5 * peers.TOL * self.norm


@dataclass
class Answer:
    way: str
    solve: float
    whole: float
    values: list[float]
    residual: float
    products: int | None = None  # eigend's `matvecs`


def launcher(way: str, is_complex: bool) -> tuple[list[str], dict[str, str]]:
    """The command that starts a peer's Python, and its environment."""
    # A pinned OpenBLAS kernel would slow the newer builds.
    env = {
        k: v for k, v in os.environ.items() if k not in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
    }
    conda_python = str(CONDA / "python")
    if not way.startswith("slepc"):
        return [conda_python if way == "scipy:factor" else sys.executable], env
    ranks = ["--allow-run-as-root", "--oversubscribe", "-n", str(len(os.sched_getaffinity(0)))]
    one = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    if not is_complex:
        memory = ["--mca", "pml", "ob1", "--mca", "btl", "self,sm"]
        return [str(CONDA / "mpiexec"), *ranks, *memory, conda_python], env | one
    # Where Debian's packages put the complex builds, and the Python that they are for.
    for library in ("petsc", "slepc"):
        if not (builds := glob.glob(f"/usr/lib/{library}dir/*/*-complex")):
            sys.exit(f"Debian's complex {library} is not installed; has `setup` run?")
        one[f"{library.upper()}_DIR"] = builds[0]
    return ["mpirun", *ranks, "--mca", "btl", "self,vader", "/usr/bin/python3"], os.environ | one


def run_peer(way: str, case: Case, limit: float) -> Answer | None:
    """The peer's answer at the loosest tolerance that is accurate enough. None if none is, or if it
    is still at work after `limit` seconds."""
    python, env = launcher(way, case.a.dtype.kind == "c")
    command = ["timeout", f"{limit:.0f}", *python, peers.__file__, way, str(case.work), case.name]
    for tighten in ("1", "10", "100"):
        done = subprocess.run(
            [*command, tighten], env=env, capture_output=True, text=True, check=False
        )
        if done.returncode == 124:
            return None
        if done.returncode:
            sys.exit(f"{way} failed on {case.name}; has `setup` run?\n{done.stderr[-1500:]}")
        answer = Answer(way, **json.loads(done.stdout.splitlines()[-1]))
        if case.accepts(answer):
            return answer
    return None


@contextmanager
def connected(binary: str) -> Iterator[Callable[..., requests.Response]]:
    """Calls to a fresh service, all on one connection, which is open before any clock starts."""
    with (
        tempfile.TemporaryDirectory() as data,
        serving(data, free_port(), binary=binary) as service,
        requests.Session() as http,
    ):
        http.trust_env = False

        def call(method: str, path: str, **options: Any) -> requests.Response:
            response = http.request(method, service.url + path, timeout=PATIENCE + 90, **options)
            if not response.ok:
                sys.exit(f"{binary}: {method} {path}: {response.status_code} {response.text[:300]}")
            return response

        for _ in range(600):
            if http.get(service.url + "/readyz", timeout=30).ok:
                break
            time.sleep(0.05)
        else:
            sys.exit(f"{binary} is not ready after 30 s")
        yield call


def run_eigend(way: str, case: Case, binary: str) -> Answer | None:
    """Its answer, or None if the job fails or takes too long."""
    request = {**case.request, "criterion": "absolute", "tol": peers.TOL * case.norm}
    if "sigma" in request:  # The peers' tests are relative here.
        request.update(criterion="relative", tol=peers.TOL)
    request["time_limit"] = PATIENCE
    with connected(binary) as call:
        began = time.perf_counter()
        for field, path in zip(("matrix", "mass"), peers.files(case.work, case.name), strict=False):
            if path:
                request[field] = call("POST", "/v1/matrices", data=path.read_bytes()).json()["id"]
        posted = time.perf_counter()
        job = call("POST", "/v1/jobs?wait=5", json=request).json()
        while job["status"] not in ("succeeded", "failed", "cancelled"):
            if time.perf_counter() - posted > PATIENCE + 60:
                sys.exit(f"{case.name}: {binary} has overrun its time limit by a minute")
            job = call("GET", f"/v1/jobs/{job['id']}?wait=5").json()
        ended = time.perf_counter()
        if job["status"] != "succeeded":
            print(f"{case.name}: {binary}: {job['status']}: {job['error']}", file=sys.stderr)
            return None
        vectors = np.load(
            io.BytesIO(call("GET", f"/v1/jobs/{job['id']}/vectors?format=npy").content)
        )
        whole = time.perf_counter() - began
    values = job["result"]["values"]
    residual = peers.worst_residual(case.a, case.b, np.array(values, float), vectors)
    answer = Answer(way, ended - posted, whole, values, residual, job["result"]["matvecs"])
    if not case.accepts(answer):
        sys.exit(f"{case.name}: {binary} left a residual of {residual:.1e}")
    return answer


def measure(case: Case, options: argparse.Namespace) -> dict[str, Answer]:
    """Each solver's best times on one workload, with the setting that gave them."""
    binaries = {"eigend": options.binary, "baseline": options.baseline}
    turns = ["eigend:auto", "baseline:auto"] * options.repeat
    best: dict[str, Answer] = {}
    for way in [*workloads.WORKLOADS[case.name].ways(), *turns]:
        solver = way.split(":")[0]
        if solver not in options.only:
            continue
        if solver in binaries:
            answer = run_eigend(way, case, binaries[solver])
        else:
            limit = 3 + min([1.5 * best[p].whole for p in PEERS if p in best] + [PATIENCE])
            answer = run_peer(way, case, limit)
        if answer is not None:
            both = [answer, best.get(solver, answer)]
            fastest = min(both, key=lambda run: run.solve)
            best[solver] = replace(fastest, whole=min(run.whole for run in both))
    values = [answer.values for answer in best.values()]
    if not all(np.allclose(v, values[0], rtol=1e-6, atol=1e-12 * case.norm) for v in values):
        sys.exit(f"{case.name}: the solvers disagree: { {s: best[s].values for s in best} }")
    return best


def row(cells: list[str | float | None]) -> str:
    """Counts as they are, times and ratios to three decimals, and a dash for what is missing."""
    texts = (f"{c:.3f}" if isinstance(c, float) else "-" if c is None else c for c in cells)
    return " ".join(f"{text:>8}" for text in texts)


def compare(options: argparse.Namespace) -> None:
    """Prints a row for each workload, and then each group's geometric means."""
    names = workloads.chosen(options.names)
    has_peers = any(peer in options.only for peer in PEERS)
    heads = [*options.only]
    if options.baseline:
        heads += ["speed-up", "products", "of base"]
    if has_peers:
        heads += ["ratio", "whole"]
    print(f"{'solve, seconds':16}", row(heads), flush=True)
    ratios: dict[str, list[tuple[float, float]]] = defaultdict(list)
    speedups: dict[str, list[float]] = defaultdict(list)
    for name in names:
        is_stored = (options.work / f"{name}.json").exists()
        if not (is_stored or workloads.write(options.work, name, options.matrices)):
            continue
        group = workloads.WORKLOADS[name].group
        best = measure(Case.load(options.work, name), options)
        cells: list[str | float | None] = [
            best[s].solve if s in best else None for s in options.only
        ]
        # A job with no answer counts as one that took all its time.
        ours = best.get("eigend", Answer("eigend:auto", PATIENCE, PATIENCE, [], np.inf))
        if baseline := best.get("baseline"):
            speedups[group].append(baseline.solve / ours.solve)
            cells += [speedups[group][-1], ours.products, baseline.products]
        elif options.baseline:  # Counting its failure as a gain would hide the group's losses.
            cells += [None, ours.products, None]
        if finished := [best[p] for p in PEERS if p in best]:
            fastest = min(finished, key=lambda peer: peer.solve)
            if "eigend" in options.only:
                whole = min(peer.whole for peer in finished)
                ratios[group].append((fastest.solve / ours.solve, whole / ours.whole))
                cells += [f"{ratio:.2f}" for ratio in ratios[group][-1]]
            cells.append(f" {fastest.way}")
        print(f"{name:16}", row(cells), flush=True)
    for group, pairs in ratios.items():
        solves, wholes = zip(*pairs, strict=True)
        means = f"{geometric_mean(solves):.2f}x (least {min(solves):.2f}x)"
        print(f"{group}: geometric mean {means}, whole {geometric_mean(wholes):.2f}x")
    for group, gains in speedups.items():
        size = sum(workload.group == group for workload in workloads.WORKLOADS.values())
        means = f"geometric mean {geometric_mean(gains):.3f}x (least {min(gains):.3f}x)"
        print(f"{group}: speed-up over the baseline, {means}, on {len(gains)} of {size} workloads")


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--matrices", type=Path)
    parser.add_argument("--binary", default=BINARY)
    parser.add_argument("--baseline")
    parser.add_argument("--repeat", type=int, default=2)
    parser.add_argument("--only", type=lambda text: text.split(","), default=[*PEERS, "eigend"])
    options = parser.parse_intermixed_args()
    if not set(options.only) <= {*PEERS, "eigend"}:
        sys.exit(f"--only takes some of {','.join(PEERS)},eigend")
    if options.repeat < 1:
        sys.exit("--repeat must be at least 1")
    if options.baseline and "eigend" not in options.only:
        sys.exit("--baseline needs eigend among --only")
    for binary in (options.binary, options.baseline) if "eigend" in options.only else ():
        if binary and not shutil.which(binary):
            sys.exit(f"{binary} is not a program; `cargo build --release` builds eigend")
    if options.baseline:
        options.only.insert(options.only.index("eigend") + 1, "baseline")
    return options


if __name__ == "__main__":
    compare(parse())
