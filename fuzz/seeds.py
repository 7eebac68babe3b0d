"""Writes the fuzzer's first inputs: a small valid one of each form, in a folder for each target."""

import gzip
import io
import json
import struct
import sys
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

REAL = np.array([[2.0, -1, 0, 0], [-1, 2, 0.5, 0], [0, 0.5, 3, 0], [0, 0, 0, 1e-9]])
SKEW = np.triu(REAL, 1) - np.tril(REAL, -1)
DENSE = [REAL, SKEW, REAL + 1j * SKEW, REAL.astype("f4"), REAL.astype("i2")[:2], REAL > 0]
MEMBERS = ["format", "shape", "data", "indices", "indptr", "row", "col", "offsets"]
FIXTURES = Path(__file__).parent.parent / "crates/formats/tests/fixtures"
ID = "019b5378-0f3a-7c41-9d52-6f0c1a2b3c4d"


def written(write: Callable[..., None], *arguments: Any, **options: Any) -> bytes:
    file = io.BytesIO()
    write(file, *arguments, **options)
    return file.getvalue()


def fixtures(*patterns: str) -> Iterator[bytes]:
    return (path.read_bytes() for pattern in patterns for path in sorted(FIXTURES.glob(pattern)))


def mtx() -> Iterator[bytes]:
    for dense in DENSE[:-1]:
        yield from (written(scipy.io.mmwrite, form) for form in (dense, sp.coo_array(dense)))
    pattern = written(scipy.io.mmwrite, sp.coo_array(REAL), field="pattern")
    yield from (pattern, gzip.compress(pattern), pattern.decode().encode("utf-16"))
    yield b"%%matrixmarket matrix coordinate real symmetric\r\n2 2 2\r\n1 2 1D+03\r\n2 1 +.1e4"


def json_files() -> Iterator[bytes]:
    common = {"shape": [2, 2], "values": [1, 2.5]}
    for form in (
        REAL.tolist(),
        {**common, "rows": [0, 1], "cols": [1, 0], "values_imag": [1, -1]},
        {**common, "indptr": [0, 1, 2], "indices": [1, 0]},
    ):
        yield json.dumps(form).encode()


def npz() -> Iterator[bytes]:
    for dense in DENSE:
        for layout in ("csr", "csc", "coo", "dia", "bsr"):
            file = written(sp.save_npz, sp.csr_matrix(dense).asformat(layout))
            members = zipfile.Path(io.BytesIO(file))
            paths = [members / f"{name}.npy" for name in MEMBERS]
            yield b"\n#\n".join(path.read_bytes() if path.exists() else b"" for path in paths)
    yield from (written(sp.save_npz, sp.csr_matrix(REAL), compressed=c) for c in (False, True))


def mat() -> Iterator[bytes]:
    for dense in DENSE:
        problem = {"A": sp.csc_matrix(dense), "name": "x", "aux": {"b": REAL}}
        for variables in ({"A": dense}, {"A": sp.csc_matrix(dense), "n": 4}, {"Problem": problem}):
            yield written(scipy.io.savemat, variables)
    yield written(scipy.io.savemat, {"A": REAL}, do_compression=True)
    for dense in DENSE[:3]:
        for form in (dense, sp.csc_matrix(dense)):
            yield written(scipy.io.savemat, {"A": form, "n": 4, "s": "x"}, format="4")


def boeing() -> Iterator[bytes]:
    yield from fixtures("*.rua")
    for kind, values in [
        ("RSA", "(1P,3D9.2)\nF 1 0\n 1 3 4\n122\n 1.00D+00-2.00D 00 3.00-100"),
        ("CHA", "(2P6F3.1)\n 1 3 4\n122\n 10  0 201.5 30  0"),
        ("pza", "\n 1 3 4\n122"),
    ]:
        yield f"Title\n 3 1 1 1\n{kind} 2 2 3 0\n(3I2) (3I1) {values}\n".encode()


def petsc() -> Iterator[bytes]:
    for integer in "iq":
        for scalar, parts in [("d", 1), ("d", 2), ("f", 1)]:
            values = struct.pack(f">{2 * parts}{scalar}", *range(2 * parts))
            sparse = struct.pack(f">8{integer}", 1211216, 2, 2, 2, 1, 1, 1, 0) + values
            yield sparse + struct.pack(f">2{integer}", 1211214, 2) + values
            yield struct.pack(f">4{integer}", 1211216, 1, 2, -1) + values + sparse


def octave() -> Iterator[bytes]:
    yield from fixtures("octave*.txt")


def nastran() -> Iterator[bytes]:
    yield b"DMIG,K,0,6,1,0\nDMIG,K,1,1,,1,1,2.,,+\n+,2,1,1.5+3\nDMIG,K,2,1,,2,1,2.\n"
    yield b"$ polar\nDMIG,C,0,1,3,0,1\nDMIG,C,1,0,,2,0,1.,90.\nDMIG,P,0,9,1,0,,,1\nDMIG,P,1,0,,7,3,1.\n"
    large = b"DMIG*   %-16s%16d%16d\n*       %16d%16d%16s\n" % (b"M", 5, 3, 5, 3, b"1.0D+00")
    yield b"DMIG    M              0       6       2       0\n" + large


def metis() -> Iterator[bytes]:
    yield b"% a path\n4 2\n2\n1 3\n2\n\n"
    yield b"3 2 011 2\n1 1 2 7\n1 1 1 7 3 8\n1 1 2 8\n"


def tables() -> Iterator[bytes]:
    for text in (
        "Title,,\n,a,b\na,1,0.5\nb,0.5,2\n",
        'Source;Target;Weight\r\n"a ""x""";#b;2,5\r\n#b;007;1,234\r\n',
        "# note\n1\t2\n2 3\n\n3\t900000\n",
        "a b {'weight': 2}\nb é {}\n",
        "row,col,value\n1,1,1D+03\n2,1,(1-2j)\n",
        '"V1" "V2"\n"1" 1,5 −2\n"2" TRUE 4\n',
        "0|1\n1|\n2|3\n",
        "userId,movieId,rating,timestamp\n1,5,4.5,9\n2,5,3,9\n",
        "% bip positive\n% 3 2 2\n1 1 2\n2 1 1\n1 1 4\n",
        "# Directed graph\n# FromNodeId\tToNodeId\n0\t1\n1\t2\n",
        "1,1, 1,1, 2.0e3\n2,1, 1,1, -1.0\n2,1, 2,1, 4\n",
        "2 2 3\n1 1 2\n2 1 1\n2 2 2\n",
        "Id;2019;2020;name;Total\n1;1.250,5;2;a;1.252,5\n2;3;4;b;7\n",
    ):
        yield from (text.encode(), text.encode("utf-16"))


def archives() -> Iterator[bytes]:
    yield from fixtures("*.gz", "*.bz2", "*.xz", "*.zst", "*.zip", "*.npy", "savez*.npz")


def blobs() -> Iterator[bytes]:
    for parts in (1, 2):
        entries = struct.pack(f"<{2 * parts}d", *range(2 * parts))
        yield b"EIGMAT01" + struct.pack("<7Q2I", 2, 2, 2, parts, 0, 1, 2, 1, 0) + entries
        yield b"EIGVEC01" + struct.pack("<2Q", 2, parts) + entries
    labels = struct.pack("<2Q", 1, 2) + "aé".encode()
    yield b"EIGLAB01" + struct.pack("<2Q", 2, 2) + labels + labels
    yield b"EIGVEC02" + struct.pack("<2Q", 2, 1) + labels + struct.pack("<2d", 0, 1)


def requests() -> Iterator[bytes]:
    for job in (
        {"k": 2, "which": "LA", "tol": 1e-8, "criterion": "backward", "m": 9, "seed": 1},
        {"matrix": [{"matrix": ID, "coefficient": 2}], "mass": ID, "interval": [0, 1]},
        {"algorithm": "static_momentum", "beta": 1, "start": [1, 0], "start_imag": [0, 1]},
        {"sigma": 1, "start": {"job": ID}, "max_matvecs": 1e6, "time_limit": 2, "transpose": False},
    ):
        yield json.dumps({"matrix": ID, **job}).encode()
    yield b"k=3&which=smallest&tol=1e+6&name=a%20b&symmetrize=MAX&variable=A&problem=hermitian"
    yield b"interval=[0,1]&start=1,2&operator=matrix&algorithm=shift_invert&time_limit=1"
    part = b'--x\r\nContent-Disposition: form-data; name="%s\r\n\r\n%s\r\n'
    yield part % (b'shape"', b"2x2") + part % (b'f"; filename="a"', b"1 2") + b"--x--\r\n"
    yield b"# keys\nada aaaaaaaaaaaaaaaa\r\nlab\tbbbbbbbbbbbbbbbb # new\n"


def main() -> None:
    formats = (mtx, json_files, npz, mat, boeing, petsc, octave, nastran, metis, tables)
    for seeds in (*formats, archives, blobs, requests):
        folder = Path(sys.argv[1]) / seeds.__name__.removesuffix("_files")
        folder.mkdir(parents=True, exist_ok=True)
        for number, seed in enumerate(seeds()):
            (folder / f"seed-{number}").write_bytes(seed)


if __name__ == "__main__":
    main()
