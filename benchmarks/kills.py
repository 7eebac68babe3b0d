"""Kills the service at random moments under load, then looks for all that it acknowledged.

Every job is a healthy one, and must succeed.

python benchmarks/kills.py [KILLS]
"""

import io
import os
import random
import signal
import sqlite3
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import requests
import scipy.sparse as sp

from service import data_folder, free_port, npz, serving

CLIENTS = 6
FLAGS = ("--checkpoint-seconds", "0.05")


@dataclass
class Acknowledged:
    """Paths, with the order of their matrix or with what they gave."""

    matrices: dict[str, int] = field(default_factory=dict)
    jobs: dict[str, int] = field(default_factory=dict)
    answers: dict[str, bytes] = field(default_factory=dict)
    log_starts: dict[str, bytes] = field(default_factory=dict)
    deleted: list[str] = field(default_factory=list)


def ramp(order: int) -> sp.csr_array:
    return sp.diags_array(np.arange(1.0, order + 1)).tocsr()


def fetch(url: str, method: str = "GET", **options: Any) -> requests.Response:
    response = requests.request(method, url, timeout=600, **options)
    assert response.ok, response.text
    return response


def one_job(url: str, seen: Acknowledged, chance: random.Random) -> None:
    order = chance.choice([50, 2000, 40_000]) + chance.randrange(100)
    matrix = fetch(f"{url}/v1/matrices", "POST", data=npz(ramp(order)))
    if chance.random() < 0.2:
        fetch(url + matrix.headers["Location"], "DELETE")
        return seen.deleted.append(matrix.headers["Location"])
    seen.matrices[matrix.headers["Location"]] = order
    kinds: list[dict[str, Any]] = [{}, {"k": 3}, {"k": 2, "sigma": order + 0.5}]
    kinds += [{"algorithm": "momentum_lanczos"}]
    request = {"matrix": matrix.json()["id"], **chance.choice(kinds)}
    job = fetch(f"{url}/v1/jobs", "POST", json=request).headers["Location"]
    seen.jobs[job] = order
    for chunk in fetch(f"{url}{job}/log", stream=True).iter_content(None):
        seen.log_starts[f"{job}/log"] = seen.log_starts.get(f"{job}/log", b"") + chunk
    ended = fetch(url + job)
    if ended.json()["status"] == "succeeded":
        seen.answers[job] = ended.content
        seen.answers[f"{job}/vectors?format=npy"] = fetch(f"{url}{job}/vectors?format=npy").content


def client(url: str, seen: Acknowledged, stop: threading.Event, seed: int) -> None:
    chance = random.Random(seed)
    while not stop.wait(0.02):
        with suppress(requests.RequestException):
            one_job(url, seen, chance)


def check(url: str, seen: Acknowledged) -> Counter[str]:
    endings: Counter[str] = Counter()
    for path, order in seen.matrices.items():
        stored = sp.load_npz(io.BytesIO(fetch(f"{url}{path}/data?format=npz").content))
        assert (stored != ramp(order)).nnz == 0, path
    for path, order in seen.jobs.items():
        job = fetch(f"{url}{path}?wait=500").json()
        assert job["status"] == "succeeded", job
        exact = np.arange(order + 1.0)[-job["request"].get("k", 1) :]
        assert np.allclose(job["result"]["values"], exact, rtol=1e-10, atol=0), job
        endings[f"succeeded at attempt {min(job['attempts'], 4)}".replace("4", "4 or later")] += 1
    assert all(fetch(url + path).content == answer for path, answer in seen.answers.items())
    assert all(fetch(url + path).content.startswith(log) for path, log in seen.log_starts.items())
    assert all(requests.get(url + path, timeout=60).status_code == 404 for path in seen.deleted)
    return endings


def check_folder(data: Path) -> None:
    with closing(sqlite3.connect(data / "eigend.sqlite")) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        rows = {
            name for (name,) in database.execute("SELECT name FROM blobs WHERE content IS NULL")
        }
    files = {str(file.relative_to(data / "blobs")) for file in data.glob("blobs/*/*")}
    assert files == rows and not any(name.startswith("checkpoints") for name in rows), files ^ rows


def main() -> None:
    kills, port = int(sys.argv[1]) if sys.argv[1:] else 1000, free_port()
    url, seen, stop = f"http://127.0.0.1:{port}", Acknowledged(), threading.Event()
    with data_folder() as data, ThreadPoolExecutor(CLIENTS) as pool:
        clients = [pool.submit(client, url, seen, stop, seed) for seed in range(CLIENTS)]
        try:
            for _ in range(kills):
                with serving(data, port, *FLAGS) as service:
                    time.sleep(random.uniform(0, 1.5))
                    os.kill(service.pid, signal.SIGKILL)
        finally:
            stop.set()
        for ended in clients:
            ended.result()
        with serving(data, port, *FLAGS) as service:
            endings = check(url, seen)
            while service.metric("eigend_jobs_queued") + service.metric("eigend_jobs_running"):
                time.sleep(0.1)
        check_folder(Path(data))
    print(f"{kills} kills, and nothing lost:", {kind: len(of) for kind, of in vars(seen).items()})
    print(dict(endings))


if __name__ == "__main__":
    main()
