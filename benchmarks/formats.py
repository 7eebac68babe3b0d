"""Reading each format at 10⁶ and 10⁷ entries, and edge lists beside `pandas.read_csv`.

eigend's time is a whole process, up to the checked and sorted matrix. pandas' is the call alone,
which gives columns. Arguments choose the cases whose names contain them.
"""

import gzip
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse as sp

from service import ROOT

SIZES, TURNS, PER_ROW = (10**6, 10**7), 5, 10
READ_CSV = """
import sys, time, pandas
began = time.perf_counter()
pandas.read_csv(sys.argv[1], sep=sys.argv[2])
print(time.perf_counter() - began)
"""
# A process of its own, since a child's peak of memory starts from its parent's.
MEASURE = """
import os, sys, time
began = time.perf_counter()
usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], {}), 0)[2]
print(time.perf_counter() - began, usage.ru_maxrss)
"""
SEPARATORS = {"edges, integers": "\t", "edges, weighted": ",", "edges, names": ","}


def edges(count: int) -> pd.DataFrame:
    """At random and in no order, which is the worst for the caches."""
    source, target = np.random.default_rng(1).integers(count // PER_ROW, size=(2, count))
    weight = np.round(1 + np.sin(source + target) ** 2, 6)
    table = pd.DataFrame({"source": source, "target": target, "weight": weight})
    return table.drop_duplicates(["source", "target"], ignore_index=True)


def named(count: int) -> pd.DataFrame:
    return "user_" + edges(count)[["source", "target"]].astype(str)


def sparse(count: int) -> sp.csc_array:
    table, order = edges(count // 2), count // PER_ROW
    half = sp.csc_array((table.weight, (table.source * 2, table.target * 2 + 1)), (order, order))
    return half + half.T


def dense(count: int) -> np.ndarray:
    half = np.random.default_rng(1).random([round(count**0.5)] * 2)
    return np.asarray(np.round(half + half.T, 6))


def triplets(path: Path, count: int) -> None:
    entries = sparse(count).tocoo()
    columns = {"row": entries.row, "col": entries.col, "value": entries.data}
    pd.DataFrame(columns).to_csv(path, index=False)


def petsc(path: Path, count: int) -> None:
    matrix = sparse(count)
    integers = [[1211216, *matrix.shape, matrix.nnz], np.diff(matrix.indptr), matrix.indices]
    path.write_bytes(
        np.concatenate(integers).astype(">i4").tobytes() + matrix.data.astype(">f8").tobytes()
    )


def anndata(path: Path, count: int) -> None:
    matrix = sparse(count)
    with h5py.File(path, "w") as file:
        group = file.create_group("X")
        group.attrs.update({"encoding-type": "csc_matrix", "shape": matrix.shape})
        for part in ("data", "indices", "indptr"):
            group.create_dataset(part, data=getattr(matrix, part), compression="gzip")


def npy(path: Path, count: int) -> None:
    with path.open("wb") as file:
        np.save(file, dense(count))


def xlsx(path: Path, count: int) -> None:
    with path.open("wb") as file:
        pd.DataFrame(dense(count)).to_excel(file, engine="xlsxwriter")


def gzipped(path: Path, count: int) -> None:
    triplets(path, count)
    path.write_bytes(gzip.compress(path.read_bytes(), 1))


def ratings(path: Path, count: int) -> None:
    edges(count).set_axis(["userId", "movieId", "rating"], axis=1).to_csv(path, index=False)


def freedoms(count: int) -> pd.DataFrame:
    """A lower triangle by columns, with three freedoms to a node."""
    matrix = sparse(2 * count)
    lower = sp.tril(matrix + sp.eye_array(matrix.shape[0]), format="csc").tocoo()
    places = [part + 1 for index in (lower.row, lower.col) for part in np.divmod(index, 3)]
    return pd.DataFrame(dict(enumerate([*places, lower.data])))


def dmig(path: Path, count: int) -> None:
    with path.open("w") as file:
        file.write("DMIG    KAAX           0       6       2       0\n")
        column = None
        for node, component, *own, value in freedoms(count).itertuples(index=False):
            if own != column:
                file.write(f"DMIG*   KAAX            {own[0]:16}{own[1]:16}\n")
            column = own
            file.write(f"*       {node:16}{component:16}{value:16.9E}\n")


def octave(path: Path, count: int) -> None:
    entries = sparse(count).tocoo()
    keys = f"nnz: {entries.nnz}\n# rows: {entries.shape[0]}\n# columns: {entries.shape[1]}"
    path.write_text(f"# name: K\n# type: sparse matrix\n# {keys}\n")
    table = pd.DataFrame({"i": entries.row + 1, "j": entries.col + 1, "x": entries.data})
    table.to_csv(path, sep=" ", header=False, index=False, mode="a")


def metis(path: Path, count: int) -> None:
    matrix = sparse(count)
    with path.open("w") as file:
        file.write(f"{matrix.shape[0]} {matrix.nnz // 2}\n")
        for row in np.split(matrix.indices + 1, matrix.indptr[1:-1]):
            file.write(" ".join(map(str, row.tolist())) + "\n")


WRITERS: dict[str, Callable[[Path, int], object]] = {
    "edges, integers": lambda path, count: (
        edges(count).iloc[:, :2].to_csv(path, sep="\t", header=False, index=False)
    ),
    "edges, weighted": lambda path, count: edges(count).to_csv(path, index=False),
    "edges, names": lambda path, count: named(count).to_csv(path, index=False),
    "edges, Parquet": lambda path, count: edges(count).to_parquet(path),
    "long table": ratings,
    "METIS": metis,
    "triplets": triplets,
    "triplets, gzip": gzipped,
    "dense, text": lambda path, count: np.savetxt(path, dense(count), "%.7g"),
    "dense, xlsx": xlsx,
    "dense, npy": npy,
    "Harwell-Boeing": lambda path, count: scipy.io.hb_write(path, sparse(count)),
    "MAT 4": lambda path, count: scipy.io.savemat(path, {"A": sparse(count)}, False, "4"),
    "Abaqus": lambda path, count: freedoms(count).to_csv(path, header=False, index=False),
    "DMIG": dmig,
    "Octave, text": octave,
    "PETSc": petsc,
    "AnnData, gzip": anndata,
}


def read(case: str, path: Path) -> tuple[float, float]:
    """Seconds, and the peak of resident megabytes, with the mapped file."""
    # A start of the wrong length is refused as soon as the matrix is known.
    command = [str(ROOT / "target/release/eigend"), "solve", str(path), "--start", "1,2"]
    if case == "long table":
        command += ["--problem", "svd"]
    launcher = [sys.executable, "-S", "-c", MEASURE, *command]
    ended = subprocess.run(launcher, capture_output=True, text=True, check=True)
    if "`start` has 2 numbers" not in ended.stderr:
        sys.exit(ended.stderr)
    seconds, kibibytes = map(float, ended.stdout.split())
    return seconds, kibibytes * 1024 / 1e6


def turn(case: str, path: Path) -> tuple[float, float, float]:
    seconds, megabytes = read(case, path)
    if case not in SEPARATORS:
        return seconds, megabytes, np.nan
    peer = subprocess.check_output([sys.executable, "-c", READ_CSV, str(path), SEPARATORS[case]])
    return seconds, megabytes, float(peer) / seconds


def main() -> None:
    print("case              entries  file MB  seconds  peak MB  read_csv / eigend")
    for case, write in WRITERS.items():
        for count in SIZES if any(word in case for word in sys.argv[1:] or [""]) else []:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / "matrix"
                write(path, count)
                turns = [turn(case, path) for _ in range(TURNS)]
                seconds, peak, ratio = map(statistics.median, zip(*turns, strict=True))
                size = path.stat().st_size / 1e6
                print(
                    f"{case:18}{count:7.0e}{size:9.0f}{seconds:9.3f}{peak:9.0f}{ratio:19.2f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
