"""A matrix of 10⁸ nonzeros through a service with default settings: upload, solve and download."""

import time

import requests

from matrices import build
from service import eigend, npz


def main() -> None:
    file = npz(build("beam", 100_000_000))
    with eigend() as service:
        began = time.perf_counter()
        matrix = service.post("/v1/matrices", data=file)
        uploaded = time.perf_counter()
        job = service.post("/v1/jobs?wait=3600", json={"matrix": matrix["id"]})
        assert job["status"] == "succeeded", job
        assert requests.get(f"{service.url}/v1/jobs/{job['id']}/vectors?format=npy", timeout=600).ok
        print(
            f"{matrix['nnz']:,} nonzeros in {len(file) / 1e9:.1f} GB: upload {uploaded - began:.0f} s"
        )
        print(f"solve {job['result']['seconds']:.0f} s, peak {service.peak_bytes() / 1e9:.1f} GB")


if __name__ == "__main__":
    main()
