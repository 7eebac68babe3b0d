"""Solves one workload with one peer, as a user who knows that peer would; compare.py runs it.

    python benchmarks/peers.py PEER:SETTING WORK_DIR NAME TIGHTEN

prints one line of JSON: the times, the values, and the largest residual. TIGHTEN divides the
peer's tolerance. The settings:

    narrow, wide        its own default basis, or a larger one
    factor              shift-invert just below zero, on MUMPS or CHOLMOD
    METHOD-PRECONDITIONER   lobpcg or gd, with jacobi, gamg, hypre or (pyamg's) amg. Multigrid gets
                        the rigid-body modes where there are coordinates; its set-up is timed
    lapack              a dense solve for the wanted part

conda's and Debian's Pythons run this file too, with scipy as old as 1.10. So it imports none of the
other benchmarks, and each peer only where it is used.
"""

import importlib
import json
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, eigsh, lobpcg

TOL = 1e-10  # every solver must reach ‖Ax − λBx‖ ≤ TOL·‖A‖·‖x‖

Array: TypeAlias = NDArray[Any]
# Sparse or dense; scipy has no types of its own.
Matrix: TypeAlias = Any
# Values and their vectors.
Pairs: TypeAlias = tuple[Array, Array]


@dataclass
class Problem:
    """A x = λ B x, and what a peer is told about it."""

    a: Matrix
    b: Matrix | None
    points: Array | None  # a mesh's coordinates
    request: dict[str, Any]
    norm: float
    tol: float
    start: Array
    basis: int | None  # None for the peer's default size


def definite(p: Problem) -> tuple[float, Matrix]:
    """The shift that makes a semidefinite matrix definite, and the shifted matrix."""
    mass = sp.eye(p.a.shape[0]) if p.b is None else p.b
    shift = -1e-10 * p.norm / mass.diagonal().max()
    return shift, sp.csr_matrix(p.a - shift * mass)


def rigid_modes(points: Array) -> Array:
    moves = [np.tile(axis, len(points)) for axis in np.eye(3)]
    turns = [np.cross(points - points.mean(0), axis).ravel() for axis in np.eye(3)]
    return np.stack(moves + turns, 1)


def preconditioner(p: Problem, kind: str) -> Any:
    if kind == "jacobi":
        return sp.diags(1 / p.a.diagonal())
    import pyamg

    matrix = definite(p)[1]
    if p.points is None:
        return pyamg.smoothed_aggregation_solver(matrix, max_coarse=500).aspreconditioner()
    levels = pyamg.smoothed_aggregation_solver(
        matrix.tobsr((3, 3)), rigid_modes(p.points), max_coarse=300, coarse_solver="splu"
    )
    return levels.aspreconditioner()


def with_scipy(p: Problem, setting: str) -> Pairs:
    k, n = p.request["k"], p.a.shape[0]
    if setting == "lapack":
        values, vectors = scipy.linalg.eigh(p.a, subset_by_index=[n - k, n - 1])
        return values, vectors
    if setting == "factor":
        from sksparse.cholmod import cho_factor

        shift, matrix = definite(p)
        inverse = LinearOperator((n, n), cho_factor(sp.csc_array(matrix)).solve, dtype=float)
        values, vectors = eigsh(p.a, k, M=p.b, sigma=shift, OPinv=inverse, tol=p.tol, v0=p.start)
        return values, vectors
    if "-" in setting:
        block = np.random.default_rng(1).standard_normal((n, k))
        options = {"B": p.b, "M": preconditioner(p, setting.split("-")[1]), "largest": False}
        values, vectors = lobpcg(p.a, block, tol=p.tol * p.norm, maxiter=5000, **options)
        return values, vectors
    options = {"tol": p.tol, "v0": p.start, "ncv": p.basis}
    if "sigma" in p.request:
        values, vectors = eigsh(p.a, k, M=p.b, sigma=p.request["sigma"], **options)
        return values, vectors
    # Its test is relative to each eigenvalue, so a wanted end near zero is moved away from zero.
    shift = p.norm if k > 1 and p.request["which"] == "SA" else 0
    shifted = p.a - shift * sp.eye(n) if shift else p.a
    values, vectors = eigsh(shifted, k, which=p.request["which"], **options)
    return values + shift, vectors


def with_primme(p: Problem, setting: str) -> Pairs:
    import primme

    # In these workloads the dominant end is the upper one: it is told so.
    which = p.request["which"].replace("LM", "LA")
    options: dict[str, Any] = {"method": "PRIMME_DYNAMIC" if p.basis else "PRIMME_DEFAULT_MIN_TIME"}
    if "-" in setting:
        options = {"method": "PRIMME_DEFAULT_MIN_MATVECS", "M": p.b}
        options["OPinv"] = preconditioner(p, setting.split("-")[1])
    pairs: Pairs = primme.eigsh(
        p.a, p.request["k"], which=which, tol=p.tol, aNorm=p.norm, **options
    )
    return pairs


def with_slepc(p: Problem, setting: str) -> tuple[Array, Array, float]:
    """One MPI rank a core. Times itself, leaving out assembly and gathering."""
    from petsc4py import PETSc
    from slepc4py import SLEPc

    block = 1 if p.points is None else 3
    first, last = PETSc.Vec().createMPI(p.a.shape[0], block).getOwnershipRange()

    def spread(matrix: Matrix) -> Any:
        rows, size = matrix[first:last], ((last - first, matrix.shape[0]),) * 2
        made = PETSc.Mat().createAIJ(size, csr=(rows.indptr, rows.indices, rows.data))
        made.setBlockSize(block)
        made.setOption(PETSc.Mat.Option.HERMITIAN, True)
        return made

    solver, kinds, ends = SLEPc.EPS().create(), SLEPc.EPS.ProblemType, SLEPc.EPS.Which
    operator, transform = spread(p.a), solver.getST()
    solver.setOperators(operator, None if p.b is None else spread(p.b))
    solver.setProblemType(kinds.HEP if p.b is None else kinds.GHEP)
    solver.setDimensions(p.request["k"], p.basis)
    if "sigma" in p.request or setting == "factor":
        solver.setTarget(p.request["sigma"] if "sigma" in p.request else definite(p)[0])
        solver.setWhichEigenpairs(ends.TARGET_MAGNITUDE)
        solver.setTolerances(p.tol, 10**6)
        transform.setType("sinvert")
        factor = transform.getKSP().getPC()
        factor.setType("cholesky")
        factor.setFactorSolverType("mumps")
    else:
        named = {"LM": ends.LARGEST_MAGNITUDE, "LA": ends.LARGEST_REAL, "SA": ends.SMALLEST_REAL}
        solver.setWhichEigenpairs(named[p.request["which"]])
        solver.setConvergenceTest(SLEPc.EPS.Conv.ABS)
        solver.setTolerances(p.tol * p.norm, 10**6)
    if "-" in setting:
        method, kind = setting.split("-")
        shifted, options = spread(definite(p)[1]), PETSc.Options()
        if p.points is not None:
            places = shifted.createVecRight()
            places.array[:] = p.points.ravel()[first:last]
            shifted.setNearNullSpace(PETSc.NullSpace().createRigidBody(places))
        solver.setType(method)
        transform.setType("precond")
        transform.setPreconditionerMat(shifted)
        options["options_left"] = 0
        options["st_ksp_type"], options["st_pc_type"] = "preonly", kind
        options["st_pc_gamg_threshold"] = 0.01
        options["st_pc_hypre_boomeramg_strong_threshold"] = 0.5
        options["st_pc_hypre_boomeramg_coarsen_type"] = "HMIS"
        options["st_pc_hypre_boomeramg_interp_type"] = "ext+i"
        options["st_pc_hypre_boomeramg_P_max"] = 4
        if kind == "hypre":  # It takes no blocks of vectors.
            options["st_ksp_matsolve_batch_size"] = 1
        transform.getKSP().setFromOptions()
    PETSc.COMM_WORLD.barrier()
    began = time.perf_counter()
    solver.solve()
    seconds = time.perf_counter() - began
    part = operator.createVecRight()
    gather, whole = PETSc.Scatter.toAll(part)
    values, vectors = [], []
    for index in range(p.request["k"]):
        values.append(solver.getEigenpair(index, part).real)
        gather.scatter(part, whole)
        vectors.append(whole.array.copy())
    if PETSc.COMM_WORLD.rank:
        sys.exit()
    return np.array(values), np.array(vectors).T, seconds


def files(work: Path, name: str) -> list[Path | None]:
    """The paths of the matrix, the mass and the coordinates; None for what a workload lacks."""
    endings = ((".npz", ".npy"), (".B.npz",), (".points.npy",))
    found = (
        [work / f"{name}{e}" for e in kind if (work / f"{name}{e}").exists()] for kind in endings
    )
    return [paths[0] if paths else None for paths in found]


def load(work: Path, name: str) -> list[Any]:
    """The matrix, the mass and the coordinates; None for what a workload lacks."""
    read = {".npz": sp.load_npz, ".npy": np.load}
    return [path and read[path.suffix](path) for path in files(work, name)]


def worst_residual(a: Matrix, b: Matrix | None, values: Array, vectors: Array) -> float:
    residuals = a @ vectors - (vectors if b is None else b @ vectors) * values
    return float((np.linalg.norm(residuals, axis=0) / np.linalg.norm(vectors, axis=0)).max())


def main(way: str, work: Path, name: str, tighten: float) -> None:
    peer, setting = way.split(":")
    if peer != "scipy":  # Imported before the clock starts.
        importlib.import_module({"primme": "primme", "slepc": "slepc4py.SLEPc"}[peer])
    stored = json.loads((work / f"{name}.json").read_text())
    began = time.perf_counter()
    a, b, points = load(work, name)
    loaded = time.perf_counter() - began
    start = np.random.default_rng(1).standard_normal(a.shape[0]).astype(a.dtype)
    basis = 2 * stored["request"]["k"] + 34 if setting == "wide" else None
    p = Problem(a, b, points, stored["request"], stored["norm"], TOL / tighten, start, basis)
    own_time = None
    began = time.perf_counter()
    if peer == "slepc":
        values, vectors, own_time = with_slepc(p, setting)
    else:
        values, vectors = {"scipy": with_scipy, "primme": with_primme}[peer](p, setting)
    seconds = time.perf_counter() - began
    times = {"solve": seconds if own_time is None else own_time, "whole": loaded + seconds}
    answer = {**times, "values": sorted(values.real)}
    print(json.dumps({**answer, "residual": worst_residual(p.a, p.b, values, vectors)}))


if __name__ == "__main__":
    if len(sys.argv) != 5:
        sys.exit(__doc__)
    main(sys.argv[1], Path(sys.argv[2]), sys.argv[3], float(sys.argv[4]))
