"""What checkpoints cost when they are asked for without pause, and how soon a stop ends."""

import os
import signal
import time
from pathlib import Path
from typing import Any

from matrices import build
from service import eigend, npz

JOBS: list[dict[str, Any]] = [
    {"algorithm": "power", "which": "smallest"},
    {"algorithm": "lanczos", "which": "smallest"},
    {"algorithm": "chebyshev_lanczos", "which": "smallest", "k": 20},
]
SECONDS = 30


def main() -> None:
    file = npz(build("plate", 20_000_000))
    print(f"{'algorithm':20}{'checkpoints':>12}{'each, s':>9}{'share':>8}{'stop, s':>9}")
    for request in JOBS:
        with eigend("--checkpoint-seconds", "0.001") as service:
            service.post(
                "/v1/jobs",
                json={"matrix": service.post("/v1/matrices", data=file)["id"], **request},
            )
            time.sleep(SECONDS)
            assert service.metric("eigend_jobs_running") == 1
            count, cost = (
                service.metric(f"eigend_checkpoint_seconds_{of}") for of in ("count", "sum")
            )
            began = time.monotonic()
            os.kill(service.pid, signal.SIGTERM)
            while "zombie" not in Path(f"/proc/{service.pid}/status").read_text():
                time.sleep(0.01)
            stop, each = time.monotonic() - began, cost / count
        share = cost / SECONDS
        print(f"{request['algorithm']:20}{count:12.0f}{each:9.3f}{share:8.1%}{stop:9.2f}")


if __name__ == "__main__":
    main()
