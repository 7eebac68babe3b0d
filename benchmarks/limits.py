"""How well the service keeps to its limits: on memory, on time, and on a queue's length.

python benchmarks/limits.py [memory] [endings] [queue]
"""

import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import requests
import scipy.sparse as sp

from service import Service, eigend, npz

LIMIT = 512 << 20
HALT_AFTER = 20


def grid(side: int, dimensions: int = 2) -> sp.sparray:
    path = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    matrix = path
    for _ in range(dimensions - 1):
        matrix = sp.kronsum(matrix, path)
    return matrix.tocsr()


def scattered(order: int) -> sp.sparray:
    return sp.random_array((order, order), density=6 / order, rng=np.random.default_rng(0)).tocsr()


def upload(service: Service, matrix: sp.sparray) -> Any:
    return service.post("/v1/matrices", data=npz(matrix))["id"]


def ended(service: Service, job: Any) -> Any:
    return requests.get(f"{service.url}/v1/jobs/{job['id']}?wait=3600", timeout=3700).json()


def run_all(service: Service, requests_: list[dict[str, Any]]) -> None:
    for job in [service.post("/v1/jobs", json=request) for request in requests_]:
        assert (job := ended(service, job))["result"], job


def warm_starts(service: Service) -> None:
    matrix = upload(service, sp.diags_array(np.arange(1.0, 300_000)).tocsr())
    first = {"matrix": matrix, "k": 30, "max_matvecs": 300}
    start = {"job": service.post("/v1/jobs?wait=3600", json=first)["id"]}
    request = {"matrix": matrix, "start": start, "algorithm": "power", "max_matvecs": 300}
    run_all(service, [request] * 32)


def factorizations(service: Service) -> None:
    matrices = [upload(service, matrix) for matrix in (grid(400), grid(250), grid(36, 3))]
    run_all(service, [{"matrix": matrix, "sigma": 1.1, "k": 4} for matrix in matrices] * 6)


def cancelled_work(service: Service) -> None:
    dense = {"matrix": upload(service, grid(54)), "algorithm": "dense"}
    ordered = {"matrix": upload(service, grid(64, 3)), "sigma": 1.1}
    for request in [dense, ordered] * 6:
        job = service.post("/v1/jobs?wait=1.5", json=request)
        service.post(f"/v1/jobs/{job['id']}/cancel")


def transfers(service: Service) -> None:
    """Beside a job that takes most of the limit, and saves checkpoints without pause."""
    matrix = grid(450)
    request = {"matrix": upload(service, matrix), "k": 55, "which": "smallest", "time_limit": 20}
    job, body = service.post("/v1/jobs", json=request), npz(matrix)

    def transfer(_: int) -> None:
        answer = requests.post(f"{service.url}/v1/matrices", data=body, timeout=60)
        if answer.ok:
            requests.get(f"{service.url}{answer.headers['Location']}/data?format=npz", timeout=60)

    with ThreadPoolExecutor(16) as pool:
        list(pool.map(transfer, range(200)))
    ended(service, job)


def lists(service: Service) -> None:
    terms = [{"matrix": upload(service, grid(2)), "coefficient": 1 / 3}] * 256
    run_all(service, [{"matrix": terms}] * 1000)
    with ThreadPoolExecutor(64) as pool:
        url = f"{service.url}/v1/jobs?limit=1000"
        assert all(pool.map(lambda _: requests.get(url, timeout=600).ok, range(500)))


def memory() -> None:
    print(f"peak memory over a limit of {LIMIT >> 20} MiB, with 16 workers")
    loads: list[Callable[[Service], None]]
    loads = [warm_starts, factorizations, cancelled_work, transfers, lists]
    for load in loads:
        flags = "--memory-limit", str(LIMIT), "--workers", "16", "--checkpoint-seconds", "0.5"
        with eigend(*flags) as service:
            load(service)
            print(f"  {load.__name__:16}{service.peak_bytes() / LIMIT:.2f}", flush=True)


def endings() -> None:
    print(f"seconds from a time limit of {HALT_AFTER} s, and from a cancel then, to the job's end")
    plate, cube, general = grid(110), grid(100, 3), scattered(8000)
    jobs: list[tuple[sp.sparray, dict[str, Any]]] = [
        (cube, {"algorithm": "power", "which": "smallest"}),
        (cube, {"k": 100, "which": "smallest"}),
        (cube, {"sigma": 1.1}),
        (plate, {"algorithm": "thick_restart_lanczos", "k": 2000}),
        (plate, {"algorithm": "shift_invert", "k": 3000, "sigma": 1.1}),
        (plate, {"algorithm": "dense"}),
        (general, {"problem": "nonsymmetric", "k": 600}),
        (general, {"problem": "nonsymmetric", "k": 2000}),
        (general, {"problem": "nonsymmetric", "algorithm": "dense"}),
        (plate, {"problem": "svd", "algorithm": "golub_kahan", "k": 1500}),
        (plate, {"problem": "svd", "algorithm": "gram_lanczos", "k": 2000}),
    ]
    for matrix, request in jobs:
        figures = ""
        for limit in (HALT_AFTER, 3600):
            with eigend() as service:
                body = {"matrix": upload(service, matrix), "time_limit": limit, **request}
                job = service.post(f"/v1/jobs?wait={HALT_AFTER}", json=body)
                began = time.perf_counter()
                if limit > HALT_AFTER:
                    service.post(f"/v1/jobs/{job['id']}/cancel")
                job = ended(service, job)
                pairs = len(job["result"]["values"]) if job["result"] else 0
                figures += (
                    f"{time.perf_counter() - began:6.1f} s, {job['status']:9} {pairs:4} pairs"
                )
        print(f"{figures}  {matrix.shape[0]} rows, {request}", flush=True)


def queue() -> None:
    with eigend("--workers", "0") as service, ThreadPoolExecutor(4) as pool:
        request, session = {"matrix": upload(service, grid(2))}, requests.Session()

        def submit(count: int, session: requests.Session) -> float:
            began = time.perf_counter()
            for _ in range(count):
                session.post(f"{service.url}/v1/jobs", json=request).raise_for_status()
            return (time.perf_counter() - began) / count

        empty = submit(2000, session)
        list(pool.map(lambda _: submit(24_000, requests.Session()), range(4)))
        print(
            f"the last 2,000 of 100,000 submissions take {submit(2000, session) / empty:.2f}",
            end="",
        )
        print(" times as long as the first")


if __name__ == "__main__":
    for part in (memory, endings, queue):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
