"""Seeded matrices of several kinds, at any number of nonzeros.

python benchmarks/matrices.py KIND NONZEROS FILE.npz
"""

import sys
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp


def grid_graph(side: int, dimensions: int) -> sp.csr_array:
    path = sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(side, side))
    graph = path
    for _ in range(dimensions - 1):
        graph = sp.kronsum(graph, path)
    return sp.csr_array(graph)


def randomized(pattern: sp.sparray) -> sp.csr_array:
    """Symmetric, with entries between 1 and 2 wherever the pattern's upper triangle has one."""
    upper = sp.triu(pattern, format="csr")
    upper.data = 1 + np.random.default_rng(0).random(upper.nnz)
    return sp.csr_array(upper + sp.triu(upper, 1).T)


def plate(nonzeros: int) -> sp.csr_array:
    """A five-point stencil whose coefficients vary."""
    graph = grid_graph(round((nonzeros / 5) ** 0.5), 2)
    return randomized(graph + sp.eye_array(graph.shape[0]))


def crystal(nonzeros: int) -> sp.csr_array:
    """A constant seven-point stencil with a random potential."""
    graph = grid_graph(round((nonzeros / 7) ** (1 / 3)), 3)
    return sp.csr_array(sp.diags_array(np.random.default_rng(0).random(graph.shape[0])) - graph)


def beam(nonzeros: int) -> sp.csr_array:
    """A mesh of hexahedra, 20 nodes by 20 across, with three unknowns at each."""
    along, across = (
        sp.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(nodes, nodes))
        for nodes in (max(2, round(nonzeros / (27 * 58**2))), 20)
    )
    return randomized(sp.kron(sp.kron(sp.kron(along, across), across), np.ones((3, 3)), "csr"))


def network(nonzeros: int) -> sp.csr_array:
    """An unweighted random graph of mean degree 16."""
    n = nonzeros // 16
    ends = np.random.default_rng(0).integers(n, size=(2, nonzeros // 2), dtype=np.int32)
    graph = sp.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(n, n))
    return sp.csr_array((graph + graph.T) > 0, dtype=float)


KINDS: dict[str, Callable[[int], sp.csr_array]] = {
    kind.__name__: kind for kind in (plate, crystal, beam, network)
}


def build(kind: str, nonzeros: int) -> sp.csr_array:
    matrix = KINDS[kind](nonzeros)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    matrix.indices, matrix.indptr = matrix.indices.astype("i4"), matrix.indptr.astype("i4")
    return matrix


if __name__ == "__main__":
    if len(sys.argv) != 4 or sys.argv[1] not in KINDS:
        sys.exit(f"{__doc__}\nKIND is one of {', '.join(KINDS)}.")
    sp.save_npz(sys.argv[3], build(sys.argv[1], int(float(sys.argv[2]))), compressed=False)
