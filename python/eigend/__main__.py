"""The `eigend` command."""

import os
import signal
import sys

from . import _native


def program() -> list[str]:
    """The words that start it in a new process, whatever that one's folder and environment are."""
    folder = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
    code = f"import sys; sys.path.append({folder!a}); from eigend.__main__ import main; main()"
    return [sys.executable, "-I", "-S", "-c", code]


def main() -> None:
    # Python's handler would only set a flag, which nothing here looks at.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    _native.set_program(program())
    sys.exit(_native.main(["eigend", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
