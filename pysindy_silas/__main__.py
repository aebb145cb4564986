"""The command line: ``python -m pysindy_silas fit``, ``validate``, ``export`` and ``verify``."""

import argparse
import contextlib
import sys
import warnings
from typing import TextIO

from . import Certificate, CertificationError, Ranges
from ._display.source import LANGUAGES
from ._errors import InvalidProofError
from ._proof.cost import DEFAULT_MAX_COST
from ._proof.storage import kind_of


def main(arguments: list[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    parser = argparse.ArgumentParser(prog="python -m pysindy_silas")
    commands = parser.add_subparsers(required=True, dest="command")
    verify = commands.add_parser(
        "verify",
        help="check saved ranges, a certificate or a model in exact arithmetic",
        epilog="Exit status: 0 for a valid proof, 1 for an invalid one, 2 for a file that cannot "
        "be read or would cost too much to check.",
    )
    verify.add_argument("file", help="a file that some save has written")
    verify.add_argument(
        "--max-cost",
        type=float,
        default=DEFAULT_MAX_COST,
        help="refuse a check of more operations than this (default: %(default).0e)",
    )
    _add_fit(
        commands.add_parser(
            "fit",
            help="fit a proved model to a logger's file",
            epilog="Exit status: 0 for a proved model, even with warnings, 1 if none was found, "
            "2 for a file or an option that cannot be used.",
        )
    )
    validate = commands.add_parser(
        "validate",
        help="hold a saved model against a new record",
        epilog="Exit status: 0 if it passes, 1 if it fails, 2 for a file that cannot be used.",
    )
    validate.add_argument("model", metavar="MODEL.json", help="a saved model")
    _add_records(validate)
    export = commands.add_parser("export", help="print a saved model as source text")
    export.add_argument("model", metavar="MODEL.json", help="a saved model")
    export.add_argument("language", choices=LANGUAGES)
    options = parser.parse_args(arguments)
    if options.command == "verify" and not options.max_cost > 0:
        parser.error("--max-cost must be positive")
    try:
        return _verify(options) if options.command == "verify" else _run(options)
    except (ValueError, OSError, ImportError, MemoryError, CertificationError) as error:
        _say(f"error: {str(error) or 'out of memory'}", sys.stderr)
        return 1 if isinstance(error, CertificationError) else 2


def _add_fit(fit: argparse.ArgumentParser) -> None:
    def hidden(text: str) -> int | str:
        return text if text == "auto" else int(text)

    def several(*flags: str, metavar: str, help: str) -> None:
        fit.add_argument(*flags, action="extend", nargs="+", default=[], metavar=metavar, help=help)

    _add_records(fit)
    several("-u", "--inputs", metavar="NAME", help="the columns that are inputs")
    several("--states", metavar="NAME", help="the columns to model (default: all others)")
    fit.add_argument("--degree", type=int, default=3, help="of the equations (default: 3)")
    fit.add_argument(
        "--hidden", type=hidden, help="unmeasured states: a number, or auto (default: as needed)"
    )
    several("--delay", metavar="VALUE", help="dead times: a number, auto, or NAME=VALUE for each")
    several("--outputs", metavar="NAME=EXPRESSION", help="columns that are no states, auto or none")
    several("--functions", metavar="EXPRESSION", help="such as 'sin(a)', or none")
    several("--known", metavar="NAME=EXPRESSION", help="equations, such as 'v=-k*p + ...'")
    several("--varying", metavar="NAME", help="constants that differ by record")
    fit.add_argument(
        "--domain", choices=("all", "nonnegative"), default="all", help="of the states"
    )
    fit.add_argument("--limits", type=float, help="impose limits, so many times the data's width")
    several("--input-bounds", metavar="NAME=LOWER:UPPER", help="the inputs that the proof covers")
    fit.add_argument("--save", metavar="MODEL.json", help="write the model")


def _add_records(command: argparse.ArgumentParser) -> None:
    def header(text: str) -> int | str | None:
        return None if text.lower() == "none" else text if text == "infer" else int(text)

    command.add_argument(
        "files", nargs="+", metavar="FILE", help="CSV, TSV or xlsx; one for each record"
    )
    clock = command.add_mutually_exclusive_group()
    clock.add_argument(
        "-t",
        "--time",
        metavar="NAME",
        help="the column of times (default: the one that has dates, or a name such as time)",
    )
    clock.add_argument("--step", type=float, help="the time step, if no column has the times")
    command.add_argument(
        "--groups", metavar="NAME", help="the column that parts one file into records"
    )
    command.add_argument(
        "--plot", metavar="PICTURE.png", help="draw the readings and the model's run"
    )
    reading = command.add_argument_group("reading", "These settle what a file leaves open.")
    reading.add_argument("--sep", help=r"the character between the cells, \t, or \s+ for spaces")
    reading.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="a point or a comma")
    reading.add_argument(
        "--header", type=header, default="infer", help="the line of names, from 0, or None"
    )
    reading.add_argument("--date-format", metavar="FORMAT", help="such as '%%d/%%m/%%y %%H:%%M'")
    reading.add_argument("--sheet-name", metavar="NAME", help="a workbook's sheet")
    reading.add_argument("--encoding", help="a code page that is not Western, such as cp1251")


def _run(options: argparse.Namespace) -> int:
    from ._api import command  # verify needs no PySINDy

    run = {"fit": command.fit, "validate": command.validate, "export": command.export}
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            return run[options.command](options, lambda text: _say(text, sys.stdout))
    except ValueError as error:
        raise ValueError(command.with_flags(str(error))) from None
    finally:
        for each in caught:
            _say(f"warning: {command.with_flags(str(each.message))}", sys.stderr)


def _verify(options: argparse.Namespace) -> int:
    proved: Certificate | Ranges
    if (kind := kind_of(options.file)) == "model":
        from ._api.saving import read_model

        try:
            proved = read_model(options.file, options.max_cost).certificate_
        except InvalidProofError as error:
            _say(f"NOT valid: {error}", sys.stdout)
            return 1
    else:
        proved = (Ranges if kind == "ranges" else Certificate).load(options.file)
    verification = proved.verify(max_cost=options.max_cost)
    shown = f"{proved._in_full()}\n" if verification else ""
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
