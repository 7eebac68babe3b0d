"""Builds the image, tries it alone, and then the compose stack under load: a worker is killed, one is
cut off, and PostgreSQL and the S3 server restart. Every job must end once, with the right answer.

    python docker/test/chaos.py
    docker/test/stand-ins python docker/test/chaos.py    # where no image can be pulled
"""

import io
import json
import os
import random
import secrets
import shutil
import socket
import subprocess
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import requests
import scipy.sparse as sp

PROJECT = IMAGE = "eigend-chaos"
COMPOSE = ["docker-compose"] if shutil.which("docker-compose") else ["docker", "compose"]
COMPOSE += ["-p", PROJECT, "-f", str(Path(__file__).parent.parent / "compose.yaml")]
KEY, LEASE, CLIENTS, MOST_JOBS_EACH = secrets.token_hex(16), 6, 3, 2000
LONG_ORDER = 50_000

with socket.socket() as probe:
    probe.bind(("127.0.0.1", 0))
    ADDRESS = f"127.0.0.1:{probe.getsockname()[1]}"
statuses: Counter[int] = Counter()


def run(*command: str) -> str:
    done = subprocess.run(
        command, check=False, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    assert done.returncode == 0, done.stdout[-3000:]
    return done.stdout.strip()


def eventually(look: Callable[[], Any], seconds: float = 180) -> Any:
    deadline = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.2)
    return found


def call(method: str, path: str, **options: Any) -> requests.Response:
    """Tries again after a 503, which is the only error that may come."""
    headers = {"Authorization": f"Bearer {KEY}", "Idempotency-Key": secrets.token_hex(8)}

    def attempt() -> requests.Response | None:
        with suppress(requests.ConnectionError):
            url = f"http://{ADDRESS}{path}"
            answer = requests.request(method, url, headers=headers, timeout=120, **options)
            statuses[answer.status_code] += 1
            assert answer.ok or answer.status_code == 503, answer.text
            return answer
        return None

    answer: requests.Response = eventually(attempt)
    return answer


def submit(order: int, query: str) -> str:
    """On diag(1, …, order)."""
    file = io.BytesIO()
    sp.save_npz(file, sp.diags_array(np.arange(1.0, order + 1)).tocsr(), compressed=False)
    return str(call("POST", f"/v1/solve?wait=0&{query}", data=file.getvalue()).json()["id"])


def ended(job: str) -> Any:
    def look() -> Any:
        return (now := call("GET", f"/v1/jobs/{job}?wait=30").json())["finished_at"] and now

    return eventually(look, 900)


def check(job: str, order: int) -> Any:
    end = ended(job)
    assert end["status"] == "succeeded", end
    values, k = end["result"]["values"], end["request"].get("k", 1)
    assert np.allclose(values, np.arange(order + 1.0)[-k:], rtol=1e-9, atol=0), end
    vectors = np.load(io.BytesIO(call("GET", f"/v1/jobs/{job}/vectors?format=npy").content))
    assert np.allclose(vectors[-k:], np.eye(k), atol=1e-2), job
    log = [json.loads(line) for line in call("GET", f"/v1/jobs/{job}/log").iter_lines()]
    assert [record["seq"] for record in log] == list(range(1, len(log) + 1)), job
    return end


def client(seed: int, stop: threading.Event) -> dict[str, tuple[int, Any]]:
    chance = random.Random(seed)
    jobs: dict[str, tuple[int, Any]] = {}
    while len(jobs) < MOST_JOBS_EACH and not stop.wait(0.1):
        order = chance.choice([100, 3000, 40_000])
        job = submit(order, chance.choice(["", "k=2", f"k=3&sigma={order}"]))
        jobs[job] = order, ended(job)
    return jobs


def log_of(container: str) -> list[Any]:
    lines = run("docker", "logs", container).splitlines()
    return [json.loads(line) for line in lines if line.startswith("{")]


def state(container: str) -> Any:
    return json.loads(run("docker", "inspect", container))[0]["State"]


def containers(service: str) -> list[str]:
    labels = [
        f"label=com.docker.compose.{label}"
        for label in (f"project={PROJECT}", f"service={service}")
    ]
    return run("docker", "ps", "-aq", "-f", labels[0], "-f", labels[1]).split()


def one_container(keys: Path) -> None:
    command = ["docker", "run", "-d", "--cpus", "1", "--memory", "1g", "-p", f"{ADDRESS}:8080"]
    command += ["-v", f"{keys}:/keys:ro", "-e", "EIGEND_API_KEYS_FILE=/keys", IMAGE]
    container = run(*command).split()[-1]
    try:
        job = check(submit(40_000, ""), 40_000)
        eventually(lambda: state(container)["Health"]["Status"] == "healthy")
        assert run("docker", "exec", container, "id", "-u") == "10001"
        started = next(record for record in log_of(container) if record["message"] == "started")
        assert (started["threads"], started["memory_limit"]) == (1, "768.0 MiB"), started
        run("docker", "stop", container)
        assert state(container)["ExitCode"] == 0
        run("docker", "start", container)
        assert check(job["id"], 40_000) == job
    finally:
        run("docker", "rm", "-f", "-v", container)


def disturb() -> list[str]:
    """Gives the long jobs, of which each disturbed worker was running one."""
    workers, long = containers("worker"), []

    def with_a_long_job() -> str:
        long.append(submit(LONG_ORDER, "algorithm=power&tol=1e-8&max_matvecs=1e8"))
        time.sleep(3)
        began = [w for w in workers if any(long[-1] in str(record) for record in log_of(w))]
        assert call("GET", f"/v1/jobs/{long[-1]}").json()["status"] == "running"
        return began[0]

    def until_taken_over() -> None:
        eventually(lambda: call("GET", f"/v1/jobs/{long[-1]}").json()["attempts"] > 1)

    run("docker", "kill", killed := with_a_long_job())
    until_taken_over()
    run("docker", "start", killed)

    run("docker", "network", "disconnect", f"{PROJECT}_default", cut_off := with_a_long_job())
    until_taken_over()
    run("docker", "network", "connect", f"{PROJECT}_default", cut_off)
    eventually(lambda: any("no longer this worker's" in str(record) for record in log_of(cut_off)))

    for server in containers("postgres") + containers("s3"):
        run("docker", "stop", server)
        time.sleep(LEASE + 2)
        run("docker", "start", server)
        eventually(lambda: call("GET", "/readyz"))
    return long


def stack() -> None:
    run(*COMPOSE, "up", "-d", "--scale", "worker=3")
    stop = threading.Event()
    with ThreadPoolExecutor(CLIENTS) as pool:
        loads = [pool.submit(client, seed, stop) for seed in range(CLIENTS)]
        try:
            long = disturb()
        finally:
            stop.set()
        jobs = {job: seen for load in loads for job, seen in load.result().items()}
    jobs |= {job: (LONG_ORDER, ended(job)) for job in long}
    assert all(check(job, order) == first_end for job, (order, first_end) in jobs.items())

    records = [record for worker in containers("worker") for record in log_of(worker)]
    ends = Counter(record["span"]["id"] for record in records if record["message"] == "ended")
    resumed = {record["job"] for record in records if "from a checkpoint" in record["message"]}
    assert max(ends.values()) == 1 and set(ends) <= set(jobs) and set(long) <= resumed
    listed, page = 0, {"next": "ffffffff-ffff-ffff-ffff-ffffffffffff", "items": ""}
    while page["next"]:
        page = call("GET", f"/v1/jobs?after={page['next']}").json()
        listed += len(page["items"])
    assert listed == len(jobs)
    attempts = Counter(end["attempts"] for _, end in jobs.values())
    print(
        f"{len(jobs)} jobs ended once and rightly; by attempts {dict(attempts)}; 503s: {statuses[503]}"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        keys = Path(scratch) / "keys"
        keys.write_text(f"tester {KEY}\n")
        os.environ.update(
            EIGEND_IMAGE=IMAGE,
            EIGEND_KEYS=str(keys),
            EIGEND_PUBLISH=ADDRESS,
            EIGEND_LEASE_SECONDS=str(LEASE),
            EIGEND_CHECKPOINT_SECONDS="1",
            POSTGRES_PASSWORD=secrets.token_hex(16),
            S3_SECRET=secrets.token_hex(16),
            WORKER_CPUS="1",
            WORKER_MEMORY="2g",
        )
        run(*COMPOSE, "build")
        one_container(keys)
        try:
            stack()
        except BaseException:
            print(run(*COMPOSE, "logs", "--tail", "5"))
            raise
        finally:
            run(*COMPOSE, "down", "-v")


if __name__ == "__main__":
    main()
