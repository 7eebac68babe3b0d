"""Solves one of engineering.py's problems with one peer, in a process of its own.

    python benchmarks/engineering_peers.py PEER:SETTING FOLDER

prints one line of JSON: the seconds, the peak memory, the values, and the largest backward error.
conda's Python runs this file too, so it imports none of the other benchmarks.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.linalg import eigs, eigsh

TOL = 1e-10
FIELDS = ("matrix", "mass", "damping_matrix")

Array: TypeAlias = NDArray[Any]
Matrices: TypeAlias = dict[str, Any]
# Values, their vectors, and the seconds that they took.
Answer: TypeAlias = tuple[Array, Array, float]


def backward_error(matrices: Matrices, request: dict[str, Any], values: Array, x: Array) -> float:
    matrix, worst = matrices["matrix"], 0.0
    mass = matrices.get("mass", sp.identity(matrix.shape[0], format="csr"))
    is_quadratic = request["problem"] == "quadratic"
    terms = [matrix, matrices["damping_matrix"], mass] if is_quadratic else [matrix, -mass]
    for value, vector in zip(values, x.T, strict=True):
        residual = sum(value**power * (term @ vector) for power, term in enumerate(terms))
        size = sum(abs(value) ** power * abs(term.data).max() for power, term in enumerate(terms))
        worst = max(worst, float(np.linalg.norm(residual) / np.linalg.norm(vector) / size))
    return worst


def with_scipy(matrices: Matrices, request: dict[str, Any], setting: str) -> Answer:
    a, b, k, began = matrices["matrix"], matrices.get("mass"), request["k"], time.perf_counter()
    options = {"tol": TOL, "v0": np.random.default_rng(0).standard_normal(a.shape[0])}
    if request["problem"] == "quadratic":
        one = sp.identity(a.shape[0])
        state = sp.bmat([[None, one], [-a, -matrices["damping_matrix"]]], "csc")
        values, vectors = eigs(state, k, M=sp.block_diag([one, b], "csc"), sigma=0, tol=TOL)
        vectors = vectors[: a.shape[0]]
    elif request["problem"] == "nonsymmetric":
        # A Liouvillian is singular at its steady state.
        sigma = complex(request["sigma"], request.get("sigma_imag", 0)) or 1e-12
        values, vectors = eigs(a.astype(complex), k, M=b, sigma=sigma, **options)
    elif setting == "inverse":
        inverses, vectors = eigsh(b, k, M=a, which="LA", **options)
        values = 1 / inverses
    else:
        options |= {"sigma": float(setting), "which": "LA", "mode": "buckling"}
        values, vectors = eigsh(a, k, M=b, **options)
    return values, vectors, time.perf_counter() - began


def with_slepc(matrices: Matrices, request: dict[str, Any]) -> Answer:
    """PEP's TOAR with shift-and-invert on MUMPS. Its time leaves out assembly and gathering."""
    from petsc4py import PETSc
    from slepc4py import SLEPc

    n = matrices["matrix"].shape[0]
    first, last = PETSc.Vec().createMPI(n, 3).getOwnershipRange()
    terms = []
    for field in ("matrix", "damping_matrix", "mass"):
        rows = matrices[field][first:last]
        arrays = rows.indptr, rows.indices, rows.data
        terms.append(PETSc.Mat().createAIJ(((last - first, n),) * 2, csr=arrays))
    solver, began = SLEPc.PEP().create(), time.perf_counter()
    solver.setOperators(terms)
    solver.setDimensions(request["k"])
    solver.setTolerances(TOL)
    solver.setTarget(0)
    solver.setWhichEigenpairs(SLEPc.PEP.Which.TARGET_MAGNITUDE)
    solver.getST().setType(SLEPc.ST.Type.SINVERT)
    solver.getST().getKSP().setType("preonly")
    solver.getST().getKSP().getPC().setType("lu")
    solver.getST().getKSP().getPC().setFactorSolverType("mumps")
    solver.solve()
    seconds, parts = time.perf_counter() - began, terms[0].createVecs()
    gather, whole = PETSc.Scatter.toAll(parts[0])
    values, vectors = [], np.zeros((n, request["k"]), complex)
    for j in range(request["k"]):
        values.append(solver.getEigenpair(j, *parts))
        for turn, part in zip((1, 1j), parts, strict=True):
            gather.scatter(part, whole)
            vectors[:, j] += turn * whole.array
    return np.array(values), vectors, seconds


def main() -> None:
    (peer, setting), folder = sys.argv[1].split(":"), Path(sys.argv[2])
    request = json.loads((folder / "request.json").read_text())
    paths = {field: folder / f"{field}.npz" for field in FIELDS}
    matrices = {field: sp.load_npz(path) for field, path in paths.items() if path.exists()}
    if peer == "slepc":
        values, vectors, seconds = with_slepc(matrices, request)
    else:
        values, vectors, seconds = with_scipy(matrices, request, setting)
    report = {
        "seconds": seconds,
        "peak": 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]),
        "values": [values.real.tolist(), values.imag.tolist()],
        "error": backward_error(matrices, request, values, vectors),
    }
    sys.stdout.write(json.dumps(report) + "\n")


if __name__ == "__main__":
    main()
