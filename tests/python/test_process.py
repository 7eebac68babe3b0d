"""Solving within the interpreter: its threads, forks, signals and memory, and the command."""

import os
import signal
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import eigend

ROOT = Path(__file__).resolve().parents[2]
PRELUDE = "import eigend, os, sys, numpy as np, scipy.sparse as sp\n"
# All its eigenvalues are equally large, so the search for the largest does not end.
RING = "(sp.eye_array(200_000, k=1) + sp.eye_array(200_000, k=-199_999)).tocsr()"


def ramp(n):
    return sp.diags_array(np.r_[np.linspace(0, 1, n - 1), 2]).tocsr()


@pytest.mark.parametrize("form", ["A", "sp.linalg.LinearOperator(A.shape, A.dot)"])
def test_ctrl_c_ends_a_call_and_frees_its_cores(python, form):
    script = f"""{PRELUDE}import threading, time
A = {RING}
threading.Timer(1, print, ["running"]).start()
try: eigend.eigs({form}, 20)
except KeyboardInterrupt: print(eigend.eigsh(np.diag([1.0, 2, 3]), 1)[0].round())
def is_idle():
    before = time.process_time(); time.sleep(0.2); return time.process_time() - before < 0.02
while not is_idle(): pass"""
    with python(script) as process:
        assert process.stdout.readline() == "running\n"
        os.killpg(process.pid, signal.SIGINT)
        assert process.communicate(timeout=60)[0] == "[3.]\n"


def test_other_threads_run_during_a_solve():
    ring = sp.eye_array(50_000, k=1) + sp.eye_array(50_000, k=-49_999)

    def solve():
        with pytest.raises(eigend.TimeLimit):
            eigend.solve(ring, problem="nonsymmetric", k=20, time_limit=1)

    thread, turns = threading.Thread(target=solve), 0
    thread.start()
    while thread.is_alive():
        time.sleep(0.001)
        turns += 1
    assert turns > 50


def test_threads_get_the_bits_of_a_lone_call():
    matrices = [ramp(n) for n in range(3000, 3024)]
    operands = matrices + [LinearOperator(it.shape, it.dot) for it in matrices]
    with ThreadPoolExecutor(12) as pool:
        found = list(pool.map(lambda it: eigend.eigsh(it, 1), operands))
    for operand, (values, vectors) in zip(operands, found, strict=True):
        assert values == pytest.approx([2]) and (vectors == eigend.eigsh(operand, 1)[1]).all()


def test_forks_and_joblib_solve_after_their_parent_has(python):
    script = f"""{PRELUDE}import joblib, multiprocessing
def top(n):
    dense, sparse = np.ones((600, 600)), sp.diags_array(np.r_[np.ones(50_000), n]).tocoo()
    return round(eigend.eigsh(dense, 1)[0][0] + eigend.solve([(sparse, 1), (sparse, 1)]).values[0])
print(top(2))
with multiprocessing.get_context("fork").Pool(2) as pool: print(pool.map(top, [3, 4]))
print(joblib.Parallel(2)(map(joblib.delayed(top), [5, 6])))"""
    assert python(script).communicate(timeout=120)[0] == "604\n[606, 608]\n[610, 612]\n"


def test_a_large_array_is_not_copied(python):
    script = f"""{PRELUDE}import resource
peak = lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
samples = np.random.default_rng(0).standard_normal((200_000, 200), np.float32)
samples.flags.writeable, before = False, peak()
eigend.solve(samples, problem="pca", k=2)
print((peak() - before) / samples.nbytes)"""
    assert float(python(script).communicate(timeout=120)[0]) < 0.6


def test_a_bad_limit_is_named_and_a_good_one_holds(python):
    script = PRELUDE + "eigend.eigsh(sp.eye_array(200_000), 50)"
    assert "'many'" in python(script, EIGEND_THREADS="many").communicate(timeout=60)[0]
    assert "TooLarge" in python(script, EIGEND_MEMORY_LIMIT="20MB").communicate(timeout=60)[0]


def test_it_imports_without_what_windows_lacks(python):
    script = """import os, select, sys, selectors, subprocess, requests, scipy.sparse.linalg
del os.register_at_fork, os.fork, select.poll
sys.platform = "win32"
import eigend
client = eigend.Client()
print(client.solve(client.upload([[2.0]])).values, eigend.solve([[3.0]]).values)
print(eigend._private.running().has_ended(), "sklearn" in sys.modules)"""
    assert python(script).communicate(timeout=60)[0] == "[2.] [3.]\nFalse False\n"


def test_the_command_has_its_exit_status_and_reads_by_a_library(binary, tmp_path):
    def run(*words):
        return subprocess.run(
            [binary, *words], cwd=tmp_path, capture_output=True, text=True, check=False
        )

    # The folder that it runs in is not one to import from.
    (tmp_path / "eigend.py").write_text("raise SystemExit(9)")
    table = ROOT / "crates/formats/tests/fixtures/edges.parquet"
    assert run("solve", table, "--json").stdout.count('"succeeded"') == 1
    assert run("solve", "missing.mtx").returncode == 2
    assert run("solve", ROOT / "samples/springs.mtx", "--max-matvecs=2").returncode == 1
    assert run("--version").stdout.startswith("eigend ")
