"""Flow stability, steady states, damped rotors and buckling, beside scipy and SLEPc.

    python benchmarks/engineering.py WORK_DIR [--alone] [WORD ...]

Run it from the environment that benchmarks/setup makes. Every answer must have a backward error of
at most 1e-10, measured here, and all must agree to six digits. eigend has its defaults.
"""

import io
import json
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import requests
import scipy.sparse as sp

from compare import launcher
from engineering_peers import FIELDS, TOL, Array, Matrices, backward_error
from service import eigend
from workloads import Dims, elasticity

TURNS = 2
# A peer that takes longer is run once.
LONG_SECONDS = 5
# It is stopped at this many times a second more than eigend has taken.
PATIENCE = 6


class Run(NamedTuple):
    seconds: float
    peak: int
    values: Array
    note: str


def cavity_flow(side: int) -> Matrices:
    """Navier–Stokes on a staggered grid, linearized about a vortex at a Reynolds number of 500."""
    h, eye = 1 / side, sp.identity
    step = sp.diags([1.0, -1.0], [0, -1], (side, side - 1)) / h
    mean = abs(step) * h / 2
    nodes, centres = np.arange(1, side) * h, (np.arange(side) + 0.5) * h

    def second(n: int) -> Any:
        walls = np.r_[1, np.zeros(n - 2), 1] * (n == side)
        return (sp.diags([1.0, -2.0, 1.0], [-1, 0, 1], (n, n)) - sp.diags(walls)) / h**2

    def first(n: int) -> Any:
        return sp.diags([-0.5, 0.5], [-1, 1], (n, n)) / h

    def momentum(x: Array, y: Array) -> tuple[Any, list[Array]]:
        """Convection and diffusion at these points, and the gradient of the vortex there."""
        (sx, sy), (cx, cy) = (f(np.meshgrid(x, y, indexing="ij")) for f in (sine, cosine))
        u, v = (sp.diags(it.ravel()) for it in (sx * cy, -cx * sy))
        wind = u @ sp.kron(first(len(x)), eye(len(y))) + v @ sp.kron(eye(len(x)), first(len(y)))
        diffusion = sp.kronsum(second(len(y)), second(len(x))) / 500
        return diffusion - wind, [np.pi * it.ravel() for it in (cx * cy, sx * sy)]

    def sine(x: Any) -> Any:
        return np.sin(np.pi * np.array(x))

    def cosine(x: Any) -> Any:
        return np.cos(np.pi * np.array(x))

    (along, (ux, uy)), (across, (vy, vx)) = momentum(nodes, centres), momentum(centres, nodes)
    # One pressure is held, since only differences matter.
    dx, dy = (it.tocsr()[1:] for it in (sp.kron(step, eye(side)), sp.kron(eye(side), step)))
    v_at_u = sp.kron(mean.T, mean)
    blocks = [
        [along - sp.diags(ux), sp.diags(uy) @ v_at_u, dx.T],
        [-sp.diags(vx) @ v_at_u.T, across + sp.diags(vy), dy.T],
        [dx, dy, None],
    ]
    mass = sp.diags(np.r_[np.ones(2 * side * (side - 1)), np.zeros(side * side - 1)])
    return {"matrix": sp.bmat(blocks), "mass": mass}


def liouvillian(photons: int, levels: int) -> Matrices:
    """A driven, leaky cavity that is coupled to an anharmonic oscillator with so many levels."""
    a, b = (sp.diags(np.sqrt(np.arange(1, n)), 1) for n in (photons, levels))
    a, b = sp.kron(a, sp.identity(levels)), sp.kron(sp.identity(photons), b)
    drive = 0.3 * a.T @ b + 0.05 * np.sqrt(photons) * a
    energy = 0.1 * a.T @ a - 0.2 * b.T @ b.T @ b @ b + drive + drive.T
    one = sp.identity(energy.shape[0])
    generator = -1j * (sp.kron(energy, one) - sp.kron(one, energy.T))
    for jump in (np.sqrt(0.2) * a, np.sqrt(0.05) * b):
        loss = jump.T @ jump
        generator += sp.kron(jump, jump) - (sp.kron(loss, one) + sp.kron(one, loss)) / 2
    return {"matrix": generator}


def rotor(dims: Dims) -> Matrices:
    """A clamped solid that spins about its long axis, with Rayleigh damping."""
    stiffness, mass = elasticity(dims, 1)
    omega = dims[1] / dims[0] ** 2
    coriolis = sp.kron(mass[::3, ::3], [[0, 0, 0], [0, 0, -1], [0, 1, 0]])
    damping = omega * (0.6 * coriolis + 0.02 * mass) + 1e-3 / omega * stiffness
    return {"matrix": stiffness, "mass": mass, "damping_matrix": damping}


def column(dims: Dims) -> Matrices:
    """A clamped solid whose axial stress goes from compression at its foot to tension at its top."""
    stiffness, _ = elasticity(dims, 2)
    steps = sp.diags([1.0, -1.0], [0, -1], (dims[0], dims[0]))
    axial = steps.T @ sp.diags(np.linspace(1, -0.5, dims[0])) @ steps
    y, z = (
        sp.diags([np.ones(n), np.r_[2, np.full(n - 1, 4), 2], np.ones(n)], [-1, 0, 1]) / 6
        for n in dims[1:]
    )
    return {"matrix": stiffness, "mass": sp.kron(axial, sp.kron(sp.kron(y, z), sp.identity(3)))}


FLOW = {"problem": "nonsymmetric", "k": 6, "sigma": 0, "sigma_imag": 2.5}
STEADY = {"problem": "nonsymmetric", "k": 1, "sigma": 0}
CASES: dict[str, tuple[Callable[[], Matrices], dict[str, Any]]] = {
    "flow-small": (lambda: cavity_flow(60), FLOW),
    "flow-large": (lambda: cavity_flow(180), FLOW),
    "steady-oscillators": (lambda: liouvillian(12, 9), STEADY),
    "steady-qubit": (lambda: liouvillian(150, 2), STEADY),
    "rotor-small": (lambda: rotor((60, 7, 7)), {"problem": "quadratic", "k": 12}),
    "rotor-large": (lambda: rotor((130, 12, 12)), {"problem": "quadratic", "k": 12}),
    "buckling-small": (lambda: column((60, 7, 6)), {"problem": "buckling", "k": 6}),
    "buckling-large": (lambda: column((130, 13, 11)), {"problem": "buckling", "k": 6}),
}


def written(folder: Path, build: Callable[[], Matrices], request: dict[str, Any]) -> Matrices:
    if not (folder / "request.json").exists():
        folder.mkdir(parents=True, exist_ok=True)
        for field, matrix in build().items():
            stored = sp.csr_matrix(matrix)
            stored.eliminate_zeros()
            sp.save_npz(folder / f"{field}.npz", stored, compressed=False)
    (folder / "request.json").write_text(json.dumps(request))
    paths = {field: folder / f"{field}.npz" for field in FIELDS}
    return {field: sp.load_npz(path) for field, path in paths.items() if path.exists()}


def ours(folder: Path, matrices: Matrices, request: dict[str, Any]) -> Run:
    """From the submission to the job's end. The peak is the service's, with the uploads."""
    with eigend() as service:
        files = {field: (folder / f"{field}.npz").read_bytes() for field in matrices}
        ids = {field: service.post("/v1/matrices", data=it)["id"] for field, it in files.items()}
        began = time.perf_counter()
        job = service.post("/v1/jobs?wait=600", json=ids | request)
        seconds, result = time.perf_counter() - began, job["result"]
        if job["status"] != "succeeded":
            sys.exit(str(job))
        url = f"{service.url}/v1/jobs/{job['id']}/vectors?format=npy"
        vectors = np.load(io.BytesIO(requests.get(url, timeout=600).content))
        values = np.array(result["values"]) + 1j * np.array(result.get("values_imag", 0))
        if backward_error(matrices, request, values, vectors) > TOL:
            sys.exit(f"{folder.name}: eigend's backward error is too large")
        return Run(seconds, service.peak_bytes(), values, f"{result['matvecs']} products")


def theirs(folder: Path, peer: str, limit: float) -> Run | None:
    """`None` if it is stopped at the `limit`. SLEPc has a rank on each core, and their peaks add up."""
    python, environment = launcher(peer, False)
    command = [*python, str(Path(__file__).with_name("engineering_peers.py")), peer, str(folder)]
    done = subprocess.run(
        ["timeout", f"{limit:.0f}", *command], env=environment, stdout=subprocess.PIPE, check=False
    )
    if done.returncode == 124:
        return None
    done.check_returncode()
    reports = [json.loads(line) for line in done.stdout.splitlines()]
    if reports[0]["error"] > TOL:
        sys.exit(f"{folder.name}: {peer} has a backward error of {reports[0]['error']:.1e}")
    seconds, peak = max(it["seconds"] for it in reports), sum(it["peak"] for it in reports)
    values = np.array([1, 1j]) @ np.array(reports[0]["values"])
    return Run(seconds, peak, values, peer)


def peer_runs(folder: Path, problem: str, own: Run) -> list[Run]:
    """scipy's buckling mode is given a shift at half the lowest load factor."""
    values, limit = own.values, PATIENCE * (own.seconds + 1)
    peers = {
        "quadratic": ["scipy:", "slepc:"],
        "buckling": ["scipy:inverse", f"scipy:{values[0].real / 2:.3g}"],
    }
    runs = []
    for peer in peers.get(problem, ["scipy:"]):
        if (run := theirs(folder, peer, limit)) is None:
            print(f"  {peer:16}stopped after {limit:.0f} s")
            continue
        if (abs(run.values[:, None] - values).min(axis=0) > 1e-6 * abs(values) + 1e-10).any():
            sys.exit(f"{peer} has {run.values}, and eigend {values}")
        again = [
            theirs(folder, peer, limit) for _ in range(TURNS - 1) if run.seconds < LONG_SECONDS
        ]
        runs.append(min([run, *filter(None, again)], key=lambda it: it.seconds))
    return runs


def main() -> None:
    work, *words = (word for word in sys.argv[1:] if word != "--alone")
    for name, (build, request) in CASES.items():
        if not any(word in name for word in words or [""]):
            continue
        folder = Path(work, name)
        matrices = written(folder, build, request)
        own = min((ours(folder, matrices, request) for _ in range(TURNS)), key=lambda it: it[0])
        print(f"{name}, {matrices['matrix'].shape[0]} rows")
        print(
            f"  {'eigend':16}{own.seconds:8.3f} s{own.peak / 1e6:7.0f} MB  {own.note}", flush=True
        )
        if "--alone" not in sys.argv:
            for seconds, peak, _, peer in peer_runs(folder, request["problem"], own):
                line = f"  {peer:16}{seconds:8.3f} s{peak / 1e6:7.0f} MB"
                print(f"{line}  ratio {seconds / own.seconds:.2f}", flush=True)


if __name__ == "__main__":
    main()
