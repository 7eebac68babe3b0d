"""eigend-mpi, which must lie beside the `binary`."""

import json
import subprocess

import pytest

MPIRUN = [
    "mpirun",
    "-q",
    "--allow-run-as-root",
    "--oversubscribe",
    "--bind-to",
    "none",
    "--mca",
    "pml",
    "ob1",
]
MPIRUN += ["--mca", "mpi_yield_when_idle", "1"]


@pytest.fixture(scope="session")
def launch(binary):
    """The command for so many ranks here, or for one on each of these hosts."""

    def command(ranks):
        if isinstance(ranks, int):
            place = ["--mca", "btl", "self,vader", "-n", str(ranks)]
        else:
            place = ["--mca", "btl", "self,tcp", "--host", ",".join(ranks)]
        return [*MPIRUN, *place, binary.with_name("eigend-mpi")]

    return command


@pytest.fixture
def solve(binary, launch):
    """The exit status, the JSON and standard error of a solve. With 0 ranks it is eigend's."""

    def run(ranks, *flags, **options):
        command = [*(launch(ranks) if ranks else [binary]), "solve", "--json", *map(str, flags)]
        done = subprocess.run(
            command, check=False, capture_output=True, text=True, timeout=120, **options
        )
        assert done.stdout, done.stderr
        return done.returncode, json.loads(done.stdout), done.stderr

    return run
