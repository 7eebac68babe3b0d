"""Runs schemathesis against `openapi.yaml`, on a service with keys and some things in it."""

import subprocess
import sys
from pathlib import Path

from service import ROOT, data_folder, eigend

KEY = "0123456789abcdef"
# Left out: whether requests are accepted just as the schema has them. It cannot say which fields go
# together, and the service takes more than it names, such as words in any letter case.
CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
    "use_after_free",
    "ensure_resource_availability",
    "unsupported_method",
]


def main() -> None:
    with data_folder() as scratch:
        keys = Path(scratch) / "keys"
        keys.write_text(f"tester {KEY}")
        with eigend("--api-keys-file", str(keys)) as service:
            header = {"Authorization": f"Bearer {KEY}"}
            for query in ("", "k=2", "max_matvecs=2", "interval=5,6"):
                service.post(f"/v1/solve?{query}", json=[[2, 1], [1, 2]], headers=header)
            command = [str(Path(sys.executable).with_name("schemathesis")), "run"]
            command += [
                str(ROOT / "openapi.yaml"),
                "--url",
                service.url,
                "--checks",
                ",".join(CHECKS),
            ]
            command += ["--header", f"Authorization: Bearer {KEY}", *sys.argv[1:]]
            sys.exit(subprocess.run(command, cwd=scratch, check=False).returncode)


if __name__ == "__main__":
    main()
