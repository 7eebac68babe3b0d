"""The tests of the installed package, with the command that it carries."""

import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def binary():
    return Path(sys.executable).with_name("eigend")


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_is_heard():
    """A shell's background job starts with SIGINT ignored, and so would its children."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def no_settings(monkeypatch):
    for name in [name for name in os.environ if name.startswith("EIGEND_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def python(tmp_path):
    """With nothing on the path, in a folder of its own, which is also its temporary one."""

    def start(script, **settings):
        return subprocess.Popen(
            [sys.executable, "-W", "error", "-W", "ignore::DeprecationWarning", "-uc", script],
            cwd=tmp_path,
            env={"TMPDIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1", **settings},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    return start


class Relay:
    """Between a client and a service. Each of `faults` spoils the next request that has its text:
    with an answer of its own, or by hanging up after so many bytes of the service's."""

    def __init__(self, url):
        self.service = ("127.0.0.1", int(url.rsplit(":", 1)[1]))
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self.listener.getsockname()[1]}"
        self.faults, self.requests = [], []
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self):
        with suppress(OSError):
            while True:
                client = self.listener.accept()[0]
                threading.Thread(target=self.relay, args=[client], daemon=True).start()

    def relay(self, client):
        with client, client.makefile("rb") as reader, suppress(OSError):
            head = b"".join(iter(lambda: reader.readline().lstrip(b"\r\n"), b""))
            length = head.lower().partition(b"content-length:")[2].split()[:1] or [0]
            body = reader.read(int(length[0]))
            self.requests.append((head.decode(), body))
            is_due = self.faults and self.faults[0][0] in head.decode()
            fault = self.faults.pop(0)[1] if is_due else 1 << 60
            if isinstance(fault, str):
                return client.sendall(fault.encode())
            with socket.create_connection(self.service) as service:
                service.sendall(head.replace(b"keep-alive", b"close") + b"\r\n" + body)
                while fault > 0 and (chunk := service.recv(1 << 16)):
                    client.sendall(chunk[:fault])
                    fault -= len(chunk)


@pytest.fixture
def relay(serve):
    relay = Relay(serve())
    with relay.listener:
        yield relay
        relay.listener.shutdown(socket.SHUT_RDWR)
    assert relay.faults == []
