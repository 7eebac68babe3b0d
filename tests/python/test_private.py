"""The private service, in interpreters of its own; and the examples in the docs."""

import os
import re
import signal
from pathlib import Path

import pytest
import requests

import eigend

ROOT = Path(__file__).resolve().parents[2]
PRELUDE = "import eigend, os, time, numpy as np; A = np.diag([1.0, 2, 3])\n"
TOP = "client = eigend.Client(); print(client.solve(client.upload(A)).values.round())"


@pytest.mark.parametrize("ending", ["", "os._exit(0)", "os.kill(os.getpid(), 9)"])
def test_it_ends_with_the_interpreter_and_leaves_nothing(python, tmp_path, ending):
    script = f"""{PRELUDE}client = eigend.Client()
job = client.submit(client.upload(np.diag(1 + 1e-6 * np.arange(300))), algorithm="power", tol=0)
print(next(job.log()).stage, len(os.listdir())); {ending}"""
    # The service shares the pipe, so the output ends only when it does.
    assert python(script).communicate(timeout=60)[0] == "power 1\n"
    assert list(tmp_path.iterdir()) == []


def test_it_needs_its_key():
    assert requests.get(eigend.Client().url + "/v1/jobs").status_code == 401


def test_a_deployment_s_settings_and_a_proxy_do_not_reach_it(python, relay):
    settings = {
        "EIGEND_WORKERS": "0",
        "EIGEND_BLOB_URL": "",
        "EIGEND_URL": "",
        "http_proxy": relay.url,
    }
    script = PRELUDE + TOP
    assert python(script, **settings).communicate(timeout=60)[0] == "[3.]\n"
    assert relay.requests == []


def test_a_bad_limit_is_named(python):
    output = python(PRELUDE + TOP, EIGEND_THREADS="many").communicate(timeout=60)[0]
    assert "'many'" in output and "Unavailable: the private service did not start" in output


def test_forks_share_it(python):
    script = f"""{PRELUDE}import multiprocessing
client = eigend.Client(); matrix = client.upload(A)
def top(c): return round(float(client.solve([(matrix, c)]).values[0] + eigend.eigsh(A, 1)[0][0]))
with multiprocessing.get_context("fork").Pool(2) as pool: print(pool.map(top, [1, 2, 3]))
print(top(4), len(os.listdir()))"""
    assert python(script).communicate(timeout=60)[0] == "[6, 9, 12]\n15 1\n"


def test_one_that_was_killed_is_replaced(python):
    script = f"""{PRELUDE}client, process = eigend.Client(), eigend._private.running()._process
process.kill(); process.wait()
try: client.upload(A)
except eigend.Unavailable as error: print(str(error)[:29])
{TOP}"""
    assert python(script).communicate(timeout=60)[0] == "the private service has ended\n[3.]\n"


def test_ctrl_c_at_the_terminal_stops_the_call_and_not_the_service(python):
    script = f"""{PRELUDE}import scipy.sparse as sp, threading
client = eigend.Client()
os.environ.update(EIGEND_URL=client.url, EIGEND_API_KEY=eigend._private.running().key)
def watch():
    while not list(client.jobs(status="running")): time.sleep(0.01)
    time.sleep(0.2); print("running")
threading.Thread(target=watch).start()
try: eigend.eigs(sp.eye_array(200_000, k=1) + sp.eye_array(200_000, k=-199_999), 20)
except KeyboardInterrupt: print(list(client.jobs()), list(client.matrices()), eigend.eigsh(A, 1)[0])"""
    with python(script) as process:
        assert process.stdout.readline() == "running\n"
        os.killpg(process.pid, signal.SIGINT)
        assert process.stdout.read() == "[] [] [3.]\n"


def test_the_examples_in_the_docs_run(python, tmp_path, serve):
    pages = [(ROOT / f"docs/{name}.md").read_text() for name in ("python", "operators")]
    examples = re.findall(r"```python\n(.*?)```", "".join(pages), re.DOTALL)
    (tmp_path / "samples").symlink_to(ROOT / "samples")
    url = serve()
    for settings in [{}, {"EIGEND_URL": url}, {"EIGEND_URL": url}]:
        with python("\n".join(examples), **settings) as process:
            assert process.wait(60) == 0, process.stdout.read()
    assert (tmp_path / "ranks-2026-01-15.parquet").exists()
    assert [it.name for it in eigend.Client(url).matrices()].count("links") == 1
