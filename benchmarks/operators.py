"""The products that `eigsh`, `eigs` and `svds` take of a LinearOperator, beside ARPACK's.

    python benchmarks/operators.py [--tol 0] [WORD ...]

Both get the same arguments, and each count is the mean over three seeds. Ours include the checks and
the search for a missed pair. Needs the installed package.
"""

import argparse
import warnings
from collections.abc import Iterator
from statistics import geometric_mean, mean
from typing import Any

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as scipy_linalg

import eigend

SEEDS = range(3)


class Counted(scipy_linalg.LinearOperator):  # type: ignore[misc]
    def __init__(self, matrix: Any, has_diagonal: bool = False) -> None:
        super().__init__(matrix.dtype, matrix.shape)
        self.matrix, self.products = matrix, 0
        self.diagonal = matrix.diagonal if has_diagonal else None

    def _matvec(self, x: Any) -> Any:
        self.products += 1
        return self.matrix @ x

    def _rmatvec(self, x: Any) -> Any:
        self.products += 1
        return self.matrix.conj().T @ x


def second_difference(n: int) -> Any:
    return sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))


def ising(sites: int, rng: np.random.Generator) -> Any:
    """A chain in a transverse field, with random bonds and a weak field along it."""
    states = np.arange(2**sites)
    spins = np.array([1 - 2 * (states >> site & 1) for site in range(sites)])
    energies = rng.uniform(0.5, 1.5, sites - 1) @ (spins[:-1] * spins[1:]) + 0.1 * spins.sum(axis=0)
    flips = (sp.eye_array(2**sites, format="csr")[states ^ 1 << site] for site in range(sites))
    return -sp.diags_array(energies) - sum(flips)


def cases() -> Iterator[tuple[str, str, Any, str]]:
    """A name, the function, the matrix and `which`."""
    rng = np.random.default_rng(0)

    def scattered(rows: int, cols: int, per_row: int) -> Any:
        sampler = rng.standard_normal
        return sp.random_array((rows, cols), density=per_row / cols, rng=rng, data_sampler=sampler)

    noise, links = scattered(5000, 5000, 6), abs(scattered(5000, 5000, 6))
    points = rng.standard_normal((1500, 5))
    squares = ((points[:, None] - points) ** 2).sum(axis=2)
    coupling = 0.05 * scattered(20000, 20000, 10)
    levels = sp.diags_array(np.sqrt(np.arange(20000.0))) + coupling + coupling.T
    drift = sp.diags_array([-0.05, 0.05], offsets=[-1, 1], shape=(60, 60))
    yield "ising", "eigsh", ising(14, rng), "SA"
    yield "membrane", "eigsh", sp.kronsum(second_difference(80), 1.1 * second_difference(71)), "SA"
    yield "random", "eigsh", noise + noise.T, "LM"
    yield "graph", "eigsh", links + links.T, "LA"
    yield "complex", "eigsh", 1j * (noise - noise.T) + links + links.T, "SA"
    yield "kernel", "eigsh", np.exp(-squares / 4), "LM"
    yield "levels", "eigsh", levels, "SA"
    yield "levels+diagonal", "eigsh", levels, "SA"
    yield "ising+diagonal", "eigsh", ising(14, rng), "SA"
    yield "links", "eigs", links + sp.diags_array(np.r_[np.arange(2.0, 9), np.zeros(4993)]), "LM"
    yield "drift", "eigs", -sp.kronsum(second_difference(60) + drift, second_difference(53)), "LR"
    yield "spiked", "eigs", noise + sp.diags_array(30 / np.arange(1, 5001) ** 0.7), "LM"
    yield "table", "svds", scattered(8000, 2000, 10), "LM"
    yield "samples", "svds", rng.standard_normal((3000, 400)) / np.arange(1, 401), "LM"


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--tol", type=float, default=0)
    options, ratios = parser.parse_args(), {1: list[float](), 6: list[float]()}
    warnings.simplefilter("ignore", eigend.EigendWarning)
    print(f"{'':24}{'one pair: eigend  ARPACK  ratio':>32}{'six: eigend  ARPACK  ratio':>30}")
    for name, function, matrix, which in cases():
        if options.words and not {name, function} & set(options.words):
            continue
        matrix, line = matrix.tocsr() if sp.issparse(matrix) else matrix, f"{function:6}{name:18}"
        tol = options.tol**0.5 if function == "svds" else options.tol
        for k, found in ratios.items():
            counts, sizes = [], []
            for library in (eigend, scipy_linalg):
                operators = [Counted(matrix, "diagonal" in name) for _ in SEEDS]
                for seed, operator in enumerate(operators):
                    answer = getattr(library, function)(operator, k, which=which, tol=tol, rng=seed)
                counts.append(mean(operator.products for operator in operators))
                sizes.append(np.sort(abs(answer[function == "svds"])))
            found.append(counts[0] / counts[1])
            agree = np.allclose(sizes[0], sizes[1], rtol=max(1e-9, 10 * options.tol), atol=0)
            line += f"{counts[0]:15.0f}{counts[1]:8.0f}{found[-1]:7.2f}{' ' if agree else '*'}"
        print(line, flush=True)
    for k, found in ratios.items():
        print(f"k = {k}: geometric mean {geometric_mean(found):.2f}, most {max(found):.2f}")
    print("* marks values that differ")


if __name__ == "__main__":
    main()
