"""Time and memory at ten times the nonzeros, with a basis of ten vectors.

Memory is the service's peak over the upload and the solve, beyond its idle size and the basis.
"""

import scipy.sparse as sp

from matrices import KINDS, build
from service import eigend, npz

SIZES = (5_000_000, 50_000_000)
PRODUCTS, TURNS, BASIS_VECTORS = 120, 3, 10


def measure(matrix: sp.csr_array) -> tuple[float, float]:
    """Nanoseconds a product for each nonzero, and the memory in units of the matrix's CSR bytes."""
    basis = BASIS_VECTORS * 8 * matrix.shape[0]
    with eigend("--basis-memory", str(basis)) as service:
        idle = service.peak_bytes()
        request = {"matrix": service.post("/v1/matrices", data=npz(matrix))["id"]}
        request["max_matvecs"] = PRODUCTS
        results = [service.post("/v1/jobs?wait=3600", json=request)["result"] for _ in range(TURNS)]
        peak = service.peak_bytes() - idle
    seconds = min(result["seconds"] / result["matvecs"] for result in results)
    csr = matrix.data.nbytes + matrix.indices.nbytes + matrix.indptr.nbytes
    return 1e9 * seconds / matrix.nnz, max(peak - basis, 0) / csr


def main() -> None:
    print("matrix    nonzeros  ns a nonzero  memory / CSR")
    for kind in KINDS:
        for size in SIZES:
            nanoseconds, memory = measure(build(kind, size))
            print(f"{kind:10}{size:8.0e}{nanoseconds:14.2f}{memory:14.2f}", flush=True)


if __name__ == "__main__":
    main()
