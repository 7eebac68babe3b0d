"""What checkpoints cost when they are asked for without pause, and how soon a stop ends."""

import os
import signal
import time
from pathlib import Path
from typing import Any

import scipy.sparse as sp

from service import Service, eigend, npz

JOBS: list[dict[str, Any]] = [
    {"algorithm": "power", "which": "smallest"},
    {"algorithm": "lanczos", "which": "smallest"},
    {"algorithm": "chebyshev_lanczos", "which": "smallest", "k": 20},
]
ORDER, SECONDS = 1_000_000, 10


def totals(service: Service) -> list[float]:
    return [service.metric(f"eigend_checkpoint_seconds_{of}") for of in ("count", "sum")]


def main() -> None:
    # A chain, whose ends no method resolves in this time.
    file = npz(sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(ORDER, ORDER)).tocsr())
    print(f"{'algorithm':20}{'checkpoints':>12}{'each, s':>9}{'share':>8}{'stop, s':>9}")
    for request in JOBS:
        with eigend("--checkpoint-seconds", "0.001") as service:
            service.post(
                "/v1/jobs",
                json={"matrix": service.post("/v1/matrices", data=file)["id"], **request},
            )
            submitted = time.monotonic()
            time.sleep(SECONDS)
            # Up to the start of the next one, so that each counts with its pause.
            count, cost = totals(service)
            while (later := totals(service))[0] == count:
                assert service.metric("eigend_jobs_running") == 1
                time.sleep(0.05)
            share = cost / (time.monotonic() - submitted - (later[1] - cost))
            began = time.monotonic()
            os.kill(service.pid, signal.SIGTERM)
            while "zombie" not in Path(f"/proc/{service.pid}/status").read_text():
                time.sleep(0.01)
            stop, each = time.monotonic() - began, cost / count
        print(f"{request['algorithm']:20}{count:12.0f}{each:9.3f}{share:8.1%}{stop:9.2f}")


if __name__ == "__main__":
    main()
