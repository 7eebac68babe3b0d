"""A release build of eigend on a free loopback port, for the benchmarks."""

import io
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import requests
import scipy.sparse as sp

ROOT = Path(__file__).resolve().parent.parent
BINARY = str(ROOT / "target/release/eigend")


@dataclass
class Service:
    url: str
    pid: int

    def post(self, path: str, **options: Any) -> Any:
        response = requests.post(self.url + path, timeout=3600, **options)
        response.raise_for_status()
        return response.json()

    def peak_bytes(self, of: str = "VmHWM") -> int:
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.split(f"{of}:")[1].split()[0]) * 1024

    def metric(self, name: str) -> float:
        lines = requests.get(self.url + "/metrics", timeout=60).text.splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(name))


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextmanager
def running(command: list[str], port: int) -> Iterator[Service]:
    """The command's server, once it accepts connections."""
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            service = Service(f"http://127.0.0.1:{port}", process.pid)
            for _ in range(3000):
                if process.poll() is not None:
                    raise RuntimeError(f"{' '.join(command)} ended with code {process.returncode}")
                try:
                    requests.get(service.url + "/healthz", timeout=30)
                    break
                except requests.ConnectionError:
                    time.sleep(0.01)
            yield service
        finally:
            process.terminate()


def data_folder() -> tempfile.TemporaryDirectory[str]:
    """Under `target`, since the system's temporary folder may not be on a disk."""
    return tempfile.TemporaryDirectory(dir=ROOT / "target")


def serving(
    data: str, port: int, *flags: str, role: str = "serve", binary: str = BINARY
) -> AbstractContextManager[Service]:
    command = [binary, role, "--data-dir", data]
    return running([*command, "--listen", f"127.0.0.1:{port}", *flags], port)


@contextmanager
def eigend(*flags: str, role: str = "serve") -> Iterator[Service]:
    with data_folder() as data, serving(data, free_port(), *flags, role=role) as service:
        yield service


def npz(matrix: sp.sparray) -> bytes:
    file = io.BytesIO()
    sp.save_npz(file, matrix, compressed=False)
    return file.getvalue()
