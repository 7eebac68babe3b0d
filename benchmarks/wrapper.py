"""What eigend's small jobs are measured against: `eigsh` behind FastAPI, storing nothing."""

import io

import scipy.sparse as sp
from fastapi import FastAPI, Request
from scipy.sparse.linalg import eigsh

app = FastAPI()


@app.post("/v1/solve")
async def solve(request: Request) -> dict[str, object]:
    matrix = sp.load_npz(io.BytesIO(await request.body()))
    values, _ = eigsh(matrix, k=1, tol=1e-10)
    return {"result": {"values": values.tolist()}}
