"""The command line: ``python -m pysindy_silas verify FILE``."""

import argparse
import sys

from . import Certificate, CertificateFormatError


def main(arguments: list[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    parser = argparse.ArgumentParser(prog="python -m pysindy_silas")
    verify = parser.add_subparsers(required=True, dest="command").add_parser(
        "verify",
        help="check a saved certificate in exact arithmetic",
        epilog="Exit status: 0 for a valid proof, 1 for an invalid one, 2 for an unreadable file.",
    )
    verify.add_argument("file", help="a file that Certificate.save has written")
    try:
        certificate = Certificate.load(parser.parse_args(arguments).file)
    except (CertificateFormatError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    if verification := certificate.verify():
        certificate.print()
    print(verification)
    return 0 if verification else 1


if __name__ == "__main__":
    sys.exit(main())
