"""`PCA(k).fit` beside each of scikit-learn's solvers, on float32 data like text embeddings.

    python benchmarks/estimators.py [--rows 50000] [--columns 768] [--k 10 50]

Needs Linux, and the installed package with scikit-learn. Each line is measured in a fresh process:
the best time of three fits, and how far the first fit raised the resident memory. The errors are
the largest relative one of a variance, and the largest distance of a component from the true one.
"""

import argparse
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import NDArray
from sklearn import decomposition

from eigend.estimators import PCA

Array = NDArray[Any]

TURNS = 3
IN_DOUBLES = "covariance_eigh, float64"
SOLVERS = ["eigend", "full", "covariance_eigh", IN_DOUBLES, "arpack", "randomized"]


def embeddings(rows: int, columns: int) -> Array:
    """Variances that fall as 1/i along random axes, and a mean twice as long as the spread."""
    rng = np.random.default_rng(0)
    deviations = np.arange(1, columns + 1) ** -0.5
    axes = np.linalg.qr(rng.standard_normal((columns, columns)))[0]
    data: Array = rng.standard_normal((rows, columns)) * deviations @ axes
    data += 2 * np.linalg.norm(deviations) / columns**0.5 * rng.standard_normal(columns)
    return data.astype(np.float32)


def reference(data: Array) -> tuple[Array, Array]:
    """The variances and components, from an SVD in doubles."""
    triangle = np.linalg.qr(data - data.mean(axis=0, dtype=float), mode="r")
    _, values, components = scipy.linalg.svd(triangle, full_matrices=False)
    return values**2 / (len(data) - 1), components


def fit(solver: str, k: int, data: Array) -> Any:
    if solver == "eigend":
        return PCA(k).fit(data)
    if solver == IN_DOUBLES:
        solver, data = "covariance_eigh", data.astype(float)
    return decomposition.PCA(k, svd_solver=solver, random_state=0).fit(data)


def status_mib(field: str) -> float:
    return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0]) / 1024


def measure(solver: str, k: int, file: Path) -> tuple[float, float, Array, Array]:
    data, times, peaks = np.load(file), [], []
    # Resets the peak, which loading may have raised.
    Path("/proc/self/clear_refs").write_text("5")
    before = status_mib("VmRSS")
    for _ in range(TURNS):
        began = time.perf_counter()
        model = fit(solver, k, data)
        times.append(time.perf_counter() - began)
        peaks.append(status_mib("VmHWM") - before)
    return min(times), peaks[0], model.explained_variance_, model.components_


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--rows", type=int, default=50_000)
    parser.add_argument("--columns", type=int, default=768)
    parser.add_argument("--k", type=int, nargs="+", default=[10, 50])
    options = parser.parse_args()
    if not all(0 < k < min(options.rows, options.columns) for k in options.k):
        parser.error("each k must be at least 1, and below the numbers of rows and of columns")
    data = embeddings(options.rows, options.columns)
    true_variances, true_components = reference(data)
    print(f"{options.rows} x {options.columns} in float32: {data.nbytes / 2**20:.0f} MiB")
    print("  k  solver                     seconds  variances  components  extra MiB")
    context = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
    ):
        file = Path(folder, "data.npy")
        np.save(file, data)
        for k in options.k:
            for solver in SOLVERS:
                seconds, extra, variances, found = pool.submit(measure, solver, k, file).result()
                signs = np.sign((found * true_components[:k]).sum(axis=1, keepdims=True))
                distance = np.linalg.norm(signs * found - true_components[:k], axis=1).max()
                error = abs(variances / true_variances[:k] - 1).max()
                print(
                    f"{k:3}  {solver:25} {seconds:8.3f} {error:10.1e} {distance:11.1e} "
                    f"{extra:10.0f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
