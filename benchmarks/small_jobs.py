"""Small jobs a second: eigend beside a FastAPI wrapper round `eigsh` with a process a core."""

import asyncio
import json
import os
import statistics
import sys
import time
from urllib.parse import urlsplit

import numpy as np

from matrices import build
from service import ROOT, eigend, free_port, npz, running

CLIENTS, JOBS_EACH, TURNS = 32, 100, 5


async def client(port: int, body: bytes, expected: float) -> None:
    """Bare HTTP on one connection, to leave the cores to the server."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    head = f"POST /v1/solve HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n\r\n"
    for _ in range(JOBS_EACH):
        writer.write(head.encode() + body)
        headers = (await reader.readuntil(b"\r\n\r\n")).lower()
        length = int(headers.split(b"content-length:")[1].split()[0])
        job = json.loads(await reader.readexactly(length))
        if abs(job["result"]["values"][0] / expected - 1) > 1e-9:
            sys.exit(f"a wrong answer: {job}")
    writer.close()


async def rate(url: str, body: bytes, expected: float) -> float:
    began, port = time.perf_counter(), urlsplit(url).port or 80
    await asyncio.gather(*(client(port, body, expected) for _ in range(CLIENTS)))
    return CLIENTS * JOBS_EACH / (time.perf_counter() - began)


def main() -> None:
    matrix = build("plate", 500)
    body, expected = npz(matrix), float(np.linalg.eigvalsh(matrix.toarray())[-1])
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    port = free_port()
    uvicorn = [sys.executable, "-m", "uvicorn", "wrapper:app", "--no-access-log"]
    uvicorn += ["--app-dir", str(ROOT / "benchmarks"), "--port", str(port)]
    uvicorn += ["--workers", str(len(os.sched_getaffinity(0)))]
    with eigend() as ours, running(uvicorn, port) as theirs:
        # The first turn warms both up.
        turns = [
            [asyncio.run(rate(service.url, body, expected)) for service in (ours, theirs)]
            for _ in range(1 + TURNS)
        ][1:]
    for a, b in turns:
        print(f"eigend {a:6.0f} jobs/s   FastAPI {b:6.0f} jobs/s   ratio {a / b:.2f}")
    print(f"median ratio {statistics.median(a / b for a, b in turns):.2f}")


if __name__ == "__main__":
    main()
