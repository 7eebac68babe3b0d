#!/usr/bin/env python3
"""Hosts for Open MPI in network namespaces, for the time of one command. Needs root and iproute2.

    tests/hosts.py COUNT DELAY_MS COMMAND...

The command runs on the first host, with the addresses of all in EIGEND_TEST_HOSTS, and the names
of their namespaces in EIGEND_TEST_NAMESPACES. `mpirun --host` starts ranks on them, which talk over
TCP. One process carries every packet between them, and holds it back for the delay: not every
kernel has netem.
"""

import fcntl
import multiprocessing
import os
import select
import struct
import subprocess
import sys
import tempfile
import time
from collections import deque
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NoReturn

NETWORK = "10.77.0"
MTU = 65000
TUNSETIFF, IFF_TUN_WITHOUT_HEADER = 0x400454CA, 0x1001
# In place of ssh. Open MPI tells hosts apart by their names.
AGENT = """#!/bin/sh
host=$1 && shift
exec ip netns exec {prefix}${{host##*.}} unshare --uts sh -c "hostname host-${{host##*.}}; $*"
"""


def ip(*words: str) -> None:
    subprocess.run(["ip", *words], check=True)


def add_host(stack: ExitStack, name: str, address: str) -> int:
    """Gives the far end of its one interface."""
    ip("netns", "add", name)
    stack.callback(ip, "netns", "delete", name)
    wire = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(wire, TUNSETIFF, struct.pack("16sH", name.encode(), IFF_TUN_WITHOUT_HEADER))
    ip("link", "set", name, "netns", name, "name", "wire", "mtu", str(MTU))
    ip("-n", name, "address", "add", f"{address}/24", "dev", "wire")
    for interface in ("lo", "wire"):
        ip("-n", name, "link", "set", interface, "up")
    return wire


def carry(wires: dict[int, int], delay: float) -> NoReturn:
    """The wires are known by the last byte of their hosts' addresses."""
    # Ranks spin while they wait, and would keep it from the cores.
    with suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    under_way: deque[tuple[float, bytes]] = deque()
    while True:
        wait = max(0, under_way[0][0] - time.monotonic()) if under_way else None
        for wire in select.select(list(wires.values()), [], [], wait)[0]:
            packet = os.read(wire, MTU)
            if packet[0] >> 4 == 4 and packet[19] in wires:
                under_way.append((time.monotonic() + delay, packet))
        while under_way and under_way[0][0] <= time.monotonic():
            packet = under_way.popleft()[1]
            with suppress(OSError):  # A test may have cut that host off.
                os.write(wires[packet[19]], packet)


def main(count: int, delay: float, command: list[str]) -> int:
    prefix, numbers = f"eig{os.getpid()}-", range(1, count + 1)
    with ExitStack() as stack:
        wires = {n: add_host(stack, f"{prefix}{n}", f"{NETWORK}.{n}") for n in numbers}
        agent = Path(stack.enter_context(tempfile.TemporaryDirectory()), "agent")
        agent.write_text(AGENT.format(prefix=prefix))
        agent.chmod(0o700)
        carrier = multiprocessing.get_context("fork").Process(target=carry, args=(wires, delay))
        carrier.start()
        stack.callback(carrier.kill)
        settings = {
            "EIGEND_TEST_HOSTS": ",".join(f"{NETWORK}.{n}" for n in numbers),
            "EIGEND_TEST_NAMESPACES": ",".join(f"{prefix}{n}" for n in numbers),
            "OMPI_MCA_plm_rsh_agent": str(agent),
        }
        inside = ["ip", "netns", "exec", f"{prefix}1", *command]
        return subprocess.run(inside, env=os.environ | settings, check=False).returncode


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    sys.exit(main(int(sys.argv[1]), float(sys.argv[2]) / 1000, sys.argv[3:]))
