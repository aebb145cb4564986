"""The command line: ``python -m pysindy_silas verify FILE``."""

import argparse
import contextlib
import sys
from typing import TextIO

from . import Certificate, CertificateFormatError, ProblemTooLargeError
from ._proof.cost import DEFAULT_MAX_COST
from ._text import distinct


def main(arguments: list[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    parser = argparse.ArgumentParser(prog="python -m pysindy_silas")
    verify = parser.add_subparsers(required=True, dest="command").add_parser(
        "verify",
        help="check a saved certificate in exact arithmetic",
        epilog="Exit status: 0 for a valid proof, 1 for an invalid one, 2 for a file that cannot "
        "be read or would cost too much to check.",
    )
    verify.add_argument("file", help="a file that Certificate.save has written")
    verify.add_argument(
        "--max-cost",
        type=float,
        default=DEFAULT_MAX_COST,
        help="refuse a check of more operations than this (default: %(default).0e)",
    )
    options = parser.parse_args(arguments)
    if not options.max_cost > 0:
        parser.error("--max-cost must be positive")
    try:
        certificate = Certificate.load(options.file)
        verification = certificate.verify(max_cost=options.max_cost)
    except (CertificateFormatError, ProblemTooLargeError, OSError, MemoryError) as error:
        _say(f"error: {error or 'out of memory'}", sys.stderr)
        return 2
    names = distinct(certificate.feature_names)
    shown = f"{certificate._text(4, names, whole=True)}\n" if verification else ""
    _say(f"{shown}{verification}", sys.stdout)
    return 0 if verification else 1


def _say(text: str, stream: TextIO | None) -> None:
    """Print what the stream's encoding allows. The exit status never depends on that."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except OSError:
        # The reader has gone, and Python would fail again on flushing at exit.
        with contextlib.suppress(OSError):
            (stream or sys.stdout).close()


if __name__ == "__main__":
    sys.exit(main())
