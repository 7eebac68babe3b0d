"""The benchmark problems: one per kind of work that people bring to a sparse eigensolver.

    python benchmarks/workloads.py OUT_DIR [GROUP or NAME ...] [--matrices FOLDER]

writes OUT_DIR/NAME.npz (scipy CSR; NAME.npy if it is dense), NAME.B.npz for a mass, NAME.points.npy
for a mesh's coordinates, and NAME.json: the group, the request, and the matrix's 2-norm. Everything
is seeded. Two matrices are not generated but published, in the SuiteSparse Matrix Collection:
FOLDER holds Si5H12.mat and Andrews.mat. A workload whose file is missing is skipped.
"""

import argparse
import itertools
import json
import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp
from scipy.ndimage import gaussian_filter
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import eigsh
from scipy.spatial import Delaunay, cKDTree
from scipy.spatial.distance import cdist

from peers import Array, Matrix

Dims = tuple[int, int, int]


def grid_sum(stencil: Sequence[float] | Array, dims: Sequence[int]) -> Matrix:
    """The Kronecker sum of a symmetric 1-D stencil [centre, first neighbour, ...] over a grid."""
    total: Matrix = None
    for n in dims:
        offsets = range(1 - len(stencil), len(stencil))
        line = sp.diags([stencil[abs(o)] for o in offsets], list(offsets), (n, n), dtype=float)
        total = line if total is None else sp.kronsum(total, line)
    return total.tocsr()


def diffusion(side: int, seed: int) -> Matrix:
    """2-D diffusion with a coefficient that varies by edge: five entries a row, a tiny gap."""
    rng = np.random.default_rng(seed)
    edges = sp.triu(grid_sum([0, 1], (side, side)), 1).tocoo()
    edges.data = 1 + 0.02 * rng.random(edges.nnz)
    weights = (edges + edges.T).tocsr()
    return sp.diags(np.asarray(weights.sum(1)).ravel()) - weights


def realspace(side: int, seed: int) -> Matrix:
    """A real-space Hamiltonian like Si5H12: a 12th-order Laplacian and a few potential wells."""
    rng = np.random.default_rng(seed)
    stencil = np.array([5369 / 1800, -12 / 7, 15 / 56, -10 / 189, 1 / 112, -2 / 1925, 1 / 16632])
    dims = (side, side + 1, side + 3)
    points = np.stack(np.meshgrid(*map(np.arange, dims[::-1]), indexing="ij"), -1).reshape(-1, 3)
    wells = sum(
        -rng.uniform(0.5, 1.5) * np.exp(-((points - c) ** 2).sum(1) / 18)
        for c in rng.uniform(0.3 * side, 0.7 * side, (8, 3))
    )
    return grid_sum(stencil * 2.7, dims) + sp.diags(wells)


def elasticity(dims: Dims, seed: int) -> tuple[Matrix, Matrix]:
    """Stiffness and mass of a clamped block of hexahedra: 3x3 blocks, up to 81 entries a row."""
    rng = np.random.default_rng(seed)
    corners = np.array(list(itertools.product((0, 1), repeat=3)))
    signs = 2 * corners - 1
    stiffness, mass = np.zeros((8, 3, 8, 3)), np.zeros((8, 8))
    for point in signs / np.sqrt(3):
        factors = (1 + signs * point) / 2
        shape = factors.prod(1)
        grad = signs * shape[:, None] / factors
        stiffness += (
            0.58 * np.einsum("ai,bj->aibj", grad, grad)
            + 0.38 * np.einsum("aj,bi->aibj", grad, grad)
            + 0.38 * np.einsum("ab,ij->aibj", grad @ grad.T, np.eye(3))
        ) / 8
        mass += np.outer(shape, shape) / 8
    node = np.arange(np.prod([d + 1 for d in dims])).reshape([d + 1 for d in dims])
    cells = np.stack(
        [node[a : a + dims[0], b : b + dims[1], c : c + dims[2]].ravel() for a, b, c in corners], 1
    )
    dofs = (3 * cells[:, :, None] + np.arange(3)).reshape(-1, 24)
    rows, cols = np.repeat(dofs, 24, 1).ravel(), np.tile(dofs, 24).ravel()
    free = slice(3 * node[0].size, None)

    def assemble(element: Array) -> Matrix:
        values = np.outer(1 + 0.02 * rng.random(len(cells)), element.ravel()).ravel()
        matrix = sp.csr_matrix((values, (rows, cols)))[free, free]
        return (matrix + matrix.T) / 2

    return assemble(stiffness), assemble(np.kron(mass, np.eye(3)))


def social(n: int, seed: int) -> Matrix:
    """The adjacency matrix of a graph with power-law degrees, nodes in no useful order."""
    rng = np.random.default_rng(seed)
    weight = rng.permutation((np.arange(n) + 200.0) ** -0.55)
    ends = rng.choice(n, (2, 8 * n), p=weight / weight.sum())
    ends = ends[:, ends[0] != ends[1]]
    graph = sp.csr_matrix((np.ones(ends.shape[1]), ends), (n, n))
    return ((graph + graph.T) > 0).astype(float)


def heisenberg(sites: int) -> Matrix:
    """The spin-1/2 Heisenberg ring in its zero-magnetization sector."""
    states = np.arange(1 << sites)
    states = states[sum((states >> s) & 1 for s in range(sites)) == sites // 2]
    diagonal, rows, cols = np.zeros(len(states)), [], []
    for a in range(sites):
        b = (a + 1) % sites
        differ = ((states >> a) ^ (states >> b)) & 1 == 1
        diagonal += np.where(differ, -0.25, 0.25)
        rows.append(np.flatnonzero(differ))
        cols.append(np.searchsorted(states, states[differ] ^ (1 << a | 1 << b)))
    ends = np.concatenate(rows), np.concatenate(cols)
    return sp.csr_matrix((np.full(len(ends[0]), 0.5), ends)) + sp.diags(diagonal)


def magnetic(side: int, seed: int) -> Matrix:
    """A complex Hermitian tight-binding sheet in a magnetic field, with weak disorder."""
    rng = np.random.default_rng(seed)
    step = sp.eye(side, k=1)
    phases = sp.diags(np.exp(2j * np.pi * 0.002 * np.arange(side)))
    hops = sp.kron(phases, step) + sp.kron(step, sp.eye(side))
    return -(hops + hops.conj().T) + sp.diags(0.2 * rng.random(side * side))


def knn_laplacian(n: int, seed: int) -> Matrix:
    """The normalized Laplacian of the 10-nearest-neighbour graph of a 3-D point cloud."""
    rng = np.random.default_rng(seed)
    points = rng.random((n, 3)) * (3.1, 1.7, 1)
    distance, neighbour = cKDTree(points).query(points, 11)
    weight = np.exp(-((distance[:, 1:] / distance.mean()) ** 2) / 2)
    graph = sp.csr_matrix((weight.ravel(), neighbour[:, 1:].ravel(), 10 * np.arange(n + 1)), (n, n))
    graph = graph.maximum(graph.T)
    scale = sp.diags(np.asarray(graph.sum(1)).ravel() ** -0.5)
    laplacian = sp.eye(n) - scale @ graph @ scale
    return (laplacian + laplacian.T) / 2


def tetrahedra(dims: Dims, rng: np.random.Generator) -> tuple[Array, Array]:
    """A block with two bores, as distorted tetrahedra: the points, and four indices a cell."""
    node = np.arange(np.prod([d + 1 for d in dims])).reshape([d + 1 for d in dims])
    points = np.argwhere(node >= 0).astype(float)
    inside = ((points > 0) & (points < dims)).astype(float)
    points += inside * rng.uniform(-0.2, 0.2, points.shape)
    parts = []
    for axes in itertools.permutations(range(3)):
        path = np.vstack([np.zeros(3, int), np.eye(3, dtype=int)[list(axes)].cumsum(0)])
        corners = [
            node[tuple(slice(o, o + d) for o, d in zip(at, dims, strict=True))] for at in path
        ]
        parts.append(np.stack([corner.ravel() for corner in corners], 1))
    cells = np.vstack(parts)
    centre = points[cells[:, [0, 3]]].mean(1) / dims[1]
    for along in (0.3, 0.72):
        keep = np.hypot(centre[:, 0] - along * dims[0] / dims[1], centre[:, 1] - 0.5) > 0.22
        cells, centre = cells[keep], centre[keep]
    return points, cells


def solid(
    dims: Dims, seed: int, order: int = 2, clamped: bool = True
) -> tuple[Matrix, Matrix, Array]:
    """Stiffness, mass and coordinates of a part in steel and resin, meshed in tetrahedra of this
    order. The nodes are in no useful order, and each has three consecutive rows."""
    rng = np.random.default_rng(seed)
    points, cells = tetrahedra(dims, rng)
    edges = np.linalg.inv(points[cells[:, 1:]] - points[cells[:, :1]]).transpose(0, 2, 1)
    grad = np.concatenate([-edges.sum(1, keepdims=True), edges], 1)
    volume = 1 / (6 * abs(np.linalg.det(edges)))
    is_steel = points[cells].mean(1)[:, 2] < 0.6 * dims[2]
    # Each shape function is a quadratic form in the barycentric coordinates.
    unit = np.eye(4)
    shapes = [np.outer(e, np.ones(4) if order == 1 else 2 * e - 1) for e in unit]
    if order == 2:
        pairs = list(itertools.combinations(range(4), 2))
        shapes += [4 * np.outer(unit[a], unit[b]) for a, b in pairs]
        sides, middle = np.unique(
            np.sort(cells[:, pairs], 2).reshape(-1, 2), axis=0, return_inverse=True
        )
        cells = np.hstack([cells, len(points) + middle.reshape(-1, 6)])
        points = np.vstack([points, points[sides].mean(1)])
    forms = np.array(shapes)
    slopes = forms + forms.transpose(0, 2, 1)
    moments = np.zeros((4,) * 4)
    for index in np.ndindex(moments.shape):
        moments[index] = np.prod([math.factorial(index.count(p)) for p in range(4)]) / 840
    shape_mass = np.einsum("apq,brs,pqrs->ab", forms, forms, moments)
    shape_grad = np.einsum("apr,bqs,rs->abpq", slopes, slopes, moments.sum((2, 3)))
    used = rng.permutation(np.unique(cells))
    number = np.zeros(len(points), int)
    number[used] = np.arange(len(used))
    cells, points, size = number[cells], points[used], cells.shape[1]
    ends = (np.repeat(cells, size, 1).ravel(), np.tile(cells, size).ravel())

    def assemble(elements: Array) -> Matrix:
        return sp.csr_matrix((elements.ravel(), ends), (len(points),) * 2)

    weight = (volume * np.where(is_steel, 210.0, 7.0))[:, None, None]
    parts = [
        [
            assemble(
                weight
                * np.einsum(
                    "abpq,ep,eq->eab", shape_grad, grad[..., i], grad[..., j], optimize=True
                )
            )
            for j in range(3)
        ]
        for i in range(3)
    ]
    trace, three = sum(parts[i][i] for i in range(3)), np.eye(3)
    stiffness: Matrix = sum(
        sp.kron(
            0.58 * parts[i][j] + 0.38 * (parts[j][i] + (i == j) * trace),
            np.outer(three[i], three[j]),
            "csr",
        )
        for i in range(3)
        for j in range(3)
    )
    density = (volume * np.where(is_steel, 7.8, 1.2))[:, None, None]
    mass = sp.kron(assemble(density * shape_mass), three, "csr")
    is_free = (points[:, 0] > 0) | (not clamped)
    free = np.repeat(is_free, 3)
    stiffness, mass = (m[free][:, free] for m in (stiffness, mass))
    return (stiffness + stiffness.T) / 2, (mass + mass.T) / 2, points[is_free]


def laplacian_of(weights: Matrix) -> Matrix:
    return sp.diags(np.asarray(weights.sum(1)).ravel()) - weights


def porous(side: int, seed: int) -> Matrix:
    """3-D diffusion through rock whose permeability varies over four decades, held at one face."""
    rng = np.random.default_rng(seed)
    dims = (side, side + 7, side - 9)
    field = gaussian_filter(rng.standard_normal(dims[::-1]), 3).ravel()
    permeability = 10 ** np.clip(field / field.std(), -2, 2)
    edges = sp.triu(grid_sum([0, 1], dims), 1).tocoo()
    edges.data = 2 / (1 / permeability[edges.row] + 1 / permeability[edges.col])
    held = np.arange(len(field)) % side == 0
    return laplacian_of((edges + edges.T).tocsr()) + sp.diags(2 * permeability * held)


def largest_component(graph: Matrix) -> Matrix:
    _, label = connected_components(graph, directed=False)
    keep = label == np.bincount(label).argmax()
    return sp.csr_matrix(graph)[keep][:, keep]


def roads(n: int, seed: int) -> Matrix:
    """The Laplacian of a planar network with towns in it, nodes in no useful order."""
    rng = np.random.default_rng(seed)
    towns = rng.random((300, 2)) * (1.7, 1)
    points = towns[rng.integers(300, size=n)] + 0.04 * rng.standard_normal((n, 2))
    ends = Delaunay(points).simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    graph = sp.csr_matrix((np.ones(len(ends)), ends.T), (n, n))
    graph = sp.triu((graph + graph.T) > 0).astype(float).tocsr()
    graph.data *= rng.random(graph.nnz) < 0.6
    graph.eliminate_zeros()
    return laplacian_of(largest_component(graph + graph.T))


def communities(n: int, seed: int) -> Matrix:
    """The Laplacian of a graph with hubs and twelve weakly joined communities."""
    rng = np.random.default_rng(seed)
    sizes = (n * rng.dirichlet(np.full(12, 8))).astype(int)
    edges, first = [rng.integers(sizes.sum(), size=(2, n // 20))], 0
    for size in sizes:
        weight = (np.arange(size) + 3.0) ** -0.7
        edges.append(first + rng.choice(size, (2, 8 * size), p=weight / weight.sum()))
        first += size
    ends = rng.permutation(first)[np.hstack(edges)]
    ends = ends[:, ends[0] != ends[1]]
    graph = sp.csr_matrix((np.ones(ends.shape[1]), ends), (first, first))
    return laplacian_of(largest_component(((graph + graph.T) > 0).astype(float)))


def anderson(side: int, seed: int) -> Matrix:
    """A cube of sites with random energies."""
    disorder = np.random.default_rng(seed).uniform(-2, 2, side**3)
    return grid_sum([0, 1], (side,) * 3) + sp.diags(disorder)


def kernel(n: int, seed: int) -> Matrix:
    """A dense Gaussian kernel of points in eight dimensions."""
    points = np.random.default_rng(seed).standard_normal((n, 8)) * np.linspace(0.5, 1.5, 8)
    return np.exp(-cdist(points, points, "sqeuclidean") / 8)


@dataclass
class Workload:
    group: str
    # What builds the matrix, or (matrix, mass[, coordinates]); or its GROUP/NAME in SuiteSparse.
    source: Callable[[], Any] | str
    request: dict[str, Any]
    # The peers' settings. Where some are named, they were the fastest of those in peers.py.
    named_ways: Sequence[str] = ()

    def ways(self) -> Sequence[str]:
        """By default every peer runs, except PRIMME with a shift: it has no factorization."""
        peers = ("slepc", "scipy") if "sigma" in self.request else ("slepc", "primme", "scipy")
        usual = [f"{peer}:{setting}" for peer in peers for setting in ("narrow", "wide")]
        return self.named_ways or usual


WORKLOADS = {
    "Si5H12": Workload("single", "PARSEC/Si5H12", {"k": 1, "which": "LM"}),
    "Andrews": Workload("single", "Andrews/Andrews", {"k": 1, "which": "LM"}),
    "diffusion": Workload("single", lambda: diffusion(600, 1), {"k": 1, "which": "LM"}),
    "realspace": Workload("single", lambda: realspace(48, 2), {"k": 1, "which": "LM"}),
    "stiffness": Workload(
        "single", lambda: elasticity((60, 24, 20), 3)[0], {"k": 1, "which": "LM"}
    ),
    "social": Workload("single", lambda: social(1_000_000, 4), {"k": 1, "which": "LM"}),
    "heisenberg": Workload("single", lambda: heisenberg(22), {"k": 1, "which": "SA"}),
    "magnetic": Workload("single", lambda: magnetic(400, 5), {"k": 1, "which": "SA"}),
    "realspace-20": Workload("several", lambda: realspace(40, 6), {"k": 20, "which": "SA"}),
    "clustering-10": Workload(
        "several", lambda: knn_laplacian(100_000, 7), {"k": 10, "which": "SA"}
    ),
    "social-10": Workload("several", lambda: social(300_000, 8), {"k": 10, "which": "LA"}),
    "modal-20": Workload("shifted", lambda: elasticity((60, 14, 12), 9), {"k": 20, "sigma": 0.0}),
    "interior-10": Workload("shifted", lambda: diffusion(400, 10), {"k": 10, "sigma": 1.3}),
    "solid-20": Workload(
        "low", lambda: solid((44, 20, 18), 11), {"k": 20, "which": "SA"}, ["scipy:factor"]
    ),
    "porous-10": Workload(
        "low", lambda: porous(90, 12), {"k": 10, "which": "SA"}, ["slepc:gd-gamg"]
    ),
    "roads-8": Workload(
        "low", lambda: roads(1_000_000, 13), {"k": 8, "which": "SA"}, ["scipy:factor"]
    ),
    "communities-12": Workload(
        "low",
        lambda: communities(400_000, 14),
        {"k": 12, "which": "SA"},
        ["slepc:gd-jacobi", "primme:gd-jacobi"],
    ),
    "Si5H12-300": Workload("many", "PARSEC/Si5H12", {"k": 300, "which": "SA"}, ["slepc:narrow"]),
    "modal-200": Workload(
        "many",
        lambda: elasticity((60, 14, 12), 9),
        {"k": 200, "sigma": 0.0},
        ["scipy:factor", "slepc:narrow"],
    ),
    "anderson-100": Workload(
        "many", lambda: anderson(40, 15), {"k": 100, "sigma": 0.1}, ["slepc:narrow"]
    ),
    "kernel-50": Workload(
        "many",
        lambda: kernel(6000, 16),
        {"k": 50, "which": "LA"},
        ["scipy:narrow", "scipy:wide"],
    ),
}


def chosen(words: Sequence[str]) -> list[str]:
    """The names of the workloads with these names or groups; all of them if there is no word."""
    known = [*dict.fromkeys(workload.group for workload in WORKLOADS.values()), *WORKLOADS]
    if unknown := [word for word in words if word not in known]:
        sys.exit(f"Unknown: {', '.join(unknown)}. The groups and workloads are {', '.join(known)}.")
    return [name for name, it in WORKLOADS.items() if not words or {name, it.group} & set(words)]


def published(name: str, source: str, matrices: Path | None) -> Matrix | None:
    """A matrix of the collection; if it is missing, says where to get it."""
    file = f"{source.split('/')[1]}.mat"
    if matrices and (matrices / file).is_file():
        return scipy.io.loadmat(matrices / file)["Problem"]["A"][0, 0]
    place = f"put it in {matrices}" if matrices else "name its folder with --matrices"
    print(
        f"{name}: skipped, since it needs {file}. Download {source} in MATLAB format from the "
        f"SuiteSparse Matrix Collection (https://sparse.tamu.edu/{source}), and {place}.",
        file=sys.stderr,
    )
    return None


def write(out: Path, name: str, matrices: Path | None) -> bool:
    """Writes a workload's files. False if it needs a published matrix that is missing."""
    workload = WORKLOADS[name]
    source = workload.source
    built = published(name, source, matrices) if isinstance(source, str) else source()
    if built is None:
        return False
    out.mkdir(parents=True, exist_ok=True)
    parts = built if isinstance(built, tuple) else (built,)
    for suffix, part in zip(("", ".B", ".points"), parts, strict=False):
        if sp.issparse(part):
            part = sp.csr_matrix(part)
            part.eliminate_zeros()
            part.sort_indices()
            sp.save_npz(out / f"{name}{suffix}.npz", part, compressed=False)
        else:
            np.save(out / f"{name}{suffix}.npy", part)
    start = np.random.default_rng(0).standard_normal(parts[0].shape[0])
    norm = abs(eigsh(parts[0], 1, tol=1e-2, v0=start, return_eigenvectors=False)[0])
    problem = {"group": workload.group, "request": workload.request, "norm": float(f"{norm:.3g}")}
    (out / f"{name}.json").write_text(json.dumps(problem) + "\n")
    return True


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--matrices", type=Path)
    options = parser.parse_intermixed_args()
    for name in chosen(options.names):
        write(options.out, name, options.matrices)


if __name__ == "__main__":
    main()
