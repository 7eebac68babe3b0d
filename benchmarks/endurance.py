"""The service's memory, descriptors and threads over 20,000 jobs of every kind."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import requests
import scipy.sparse as sp

from service import eigend, npz

ROUNDS, JOBS_A_ROUND = 10, 2000
QUERIES = ["", "k=3", "sigma=7.3&k=2", "algorithm=dynamic_momentum", "max_matvecs=5"]
FILES = [npz(sp.diags_array(np.arange(1.0, order)).tocsr()) for order in (100, 600, 40_000)]


def job(url: str, number: int) -> None:
    """Each has a connection of its own. One in 49 is large, and every third leaves its log early."""
    file, query = FILES[2 if number % 49 == 0 else number % 2], QUERIES[number % len(QUERIES)]
    with requests.Session() as session:
        job = url + session.post(f"{url}/v1/solve?wait=0&{query}", data=file).headers["Location"]
        with session.get(f"{job}/log", stream=True) as log:
            assert number % 3 == 0 or b'"status"' in log.content
        ended = session.get(f"{job}?wait=600").json()
        assert ended["status"] == ("failed" if "max_matvecs" in query else "succeeded"), ended
        assert session.get(f"{job}/vectors?format=npy").ok
        assert number % 4 == 0 or session.delete(job).ok


def main() -> None:
    with eigend() as service, ThreadPoolExecutor(8) as pool:
        print(f"{'jobs':>8}{'memory, MB':>12}{'cache':>8}{'descriptors':>13}{'threads':>9}")
        levels = []
        for done in range(JOBS_A_ROUND, (ROUNDS + 1) * JOBS_A_ROUND, JOBS_A_ROUND):
            list(pool.map(partial(job, service.url), range(done - JOBS_A_ROUND, done)))
            memory = service.metric("process_resident_memory_bytes") / 1e6
            cache = service.metric('eigend_memory_bytes{use="cache"}') / 1e6
            descriptors, threads = (
                len(os.listdir(f"/proc/{service.pid}/{of}")) for of in ("fd", "task")
            )
            print(f"{done:8}{memory:12.0f}{cache:8.0f}{descriptors:13}{threads:9}", flush=True)
            levels.append((memory, descriptors))
    early, late = np.max(levels[1:5], axis=0), np.min(levels[-3:], axis=0)
    sys.exit("they have grown" if (late > 1.2 * early).any() else 0)


if __name__ == "__main__":
    main()
