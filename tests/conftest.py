"""The service, for the tests in Python. `EIGEND` names another binary than the debug build."""

import json
import os
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def binary():
    return Path(
        os.environ.get("EIGEND", Path(__file__).parents[1] / "target/debug/eigend")
    ).resolve()


@pytest.fixture
def serve(binary, tmp_path):
    """Starts a service with these flags, and gives its URL."""

    def start(*flags):
        log = tmp_path / "log"
        command = [binary, "serve", "--listen", "127.0.0.1:0", "--data-dir", tmp_path / "data"]
        process = subprocess.Popen([*command, *flags], stderr=stack.enter_context(log.open("w")))
        stack.enter_context(process)
        stack.callback(process.kill)
        while '"url"' not in (text := log.read_text()) or not text.endswith("\n"):
            assert process.poll() is None, text
            time.sleep(0.02)
        return next(json.loads(line)["url"] for line in text.splitlines() if '"url"' in line)

    with ExitStack() as stack:
        yield start
