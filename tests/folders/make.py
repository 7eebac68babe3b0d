"""Makes the fixture of a data folder's format, once, with the binary that brings that format.

    python tests/folders/make.py target/release/eigend

Every later version must open each fixture whole, so none is ever made again.
"""

import json
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from shutil import copytree
from typing import Any
from urllib.request import Request, urlopen

ORDER = 14_000  # enough for its matrix to be a file, and not a row


@contextmanager
def serving(data: Path, *flags: str) -> Iterator[str]:
    command = [sys.argv[1], "serve", "--listen", "127.0.0.1:0", "--data-dir", str(data), *flags]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield next(json.loads(line)["url"] for line in process.stderr or [] if '"url"' in line)
        finally:
            process.terminate()


def call(url: str, body: Any = None, **headers: str) -> Any:
    text = body if body is None or isinstance(body, str) else json.dumps(body)
    with urlopen(Request(url, None if text is None else text.encode(), headers)) as response:
        answer = response.read().decode()
    if url.endswith("/log"):
        return [json.loads(line) for line in answer.splitlines()]
    return answer if url.endswith("/data") else json.loads(answer)


def fill(data: Path) -> dict[str, Any]:
    ramp = list(range(ORDER))
    large = {"shape": [ORDER, ORDER], "rows": ramp, "cols": ramp, "values": ramp}
    pauli = {
        "shape": [2, 2],
        "rows": [0, 1],
        "cols": [1, 0],
        "values": [0, 0],
        "values_imag": [-1, 1],
    }
    with serving(data) as url:

        def upload(body: Any, query: str = "", **headers: str) -> Any:
            return call(f"{url}/v1/matrices{query}", body, **headers)["id"]

        def run(**request: Any) -> Any:
            return call(f"{url}/v1/jobs?wait=60", request)["id"]

        first = upload("[[2, 1], [1, 2]]", **{"Idempotency-Key": "first"})
        mass = upload([[2, 1.000001], [1.000002, 3]], "?name=%CE%BB%20mass")
        small = [first, mass, upload(pauli), upload([[1, 2, 3]])]
        small += [upload("from,to\nZoë,007\n007,Zoë\n"), upload(",x,y,z\na,1,2,3\n")]
        small += [upload("doc,term,count\nd1,cat,3\nd2,cat,4\n")]
        ended = [
            run(matrix=first, mass=mass, k=2),
            run(matrix=[{"matrix": first}, {"matrix": small[2], "coefficient": 0.5}]),
            run(matrix=first, algorithm="power", start=[1, 0], max_matvecs=3),
            run(matrix=small[4]),
            run(matrix=small[5], problem="pca", transpose=True),
            run(matrix=upload([[1, -2], [2, 1]]), problem="nonsymmetric"),
            call(f"{url}/v1/solve?interval=0,2", [[1, 0], [0, 5]])["id"],
        ]
        slow = {"matrix": upload(large), "algorithm": "restarted_lanczos"}
        stopped = call(f"{url}/v1/jobs", slow)["id"]
        time.sleep(0.005)
    with serving(data, "--workers", "0") as url:
        given, warm, cancelled = (
            call(f"{url}/v1/jobs", {"matrix": first, "start": start})["id"]
            for start in ([1, 0], {"job": ended[0]}, "ones")
        )
        call(f"{url}/v1/jobs/{cancelled}/cancel", "")
        surfer = {"matrix": small[4], "problem": "pagerank", "personalization": {"007": 1}}
        ranks = call(f"{url}/v1/jobs", {**surfer, "start": [1, 2]})["id"]
        paths = ["/v1/matrices", "/v1/jobs"]
        paths += [f"/v1/matrices/{each}/{part}" for each in small for part in ("data", "labels")]
        paths += [f"/v1/jobs/{job}/{part}" for job in ended for part in ("vectors", "log")]
        paths += [f"/v1/jobs/{ended[4]}/vectors?side={side}" for side in ("left", "means")]
        unfinished = {stopped: ORDER - 1, given: 3, warm: 3, ranks: 1}
        return {
            "first": first,
            "answers": {path: call(url + path) for path in paths},
            "unfinished": {f"/v1/jobs/{job}": value for job, value in unfinished.items()},
        }


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        data = Path(scratch)
        expected = fill(data)
        with closing(sqlite3.connect(data / "eigend.sqlite")) as database:
            [version] = database.execute("SELECT MAX(version) FROM _sqlx_migrations").fetchone()
        for name in ("lock", "ballast"):
            (data / name).unlink(missing_ok=True)
        fixture = Path(__file__).parent / f"format-{version}"
        copytree(data, fixture / "data")
    (fixture / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    main()
