"""Command lines, resumable results and tables for the studies and benchmarks."""

import argparse
import json
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from time import perf_counter
from typing import Any


def command_line(description: str | None, name: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--small", action="store_true", help="a short version, as the tests run it")
    parser.add_argument(
        "--out", type=Path, default=Path("results", name), help="the folder for results and figures"
    )
    return parser


def remembered(path: Path, compute: Callable[..., Any], *args: Any) -> Any:
    """Return the result stored in a JSON file, computing it first if the file is missing."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".part")
        draft.write_text(json.dumps(compute(*args)))
        draft.replace(path)  # an interrupted run leaves no half-written result
    return json.loads(path.read_text())


def timed(action: Callable[..., Any], *args: Any, **options: Any) -> tuple[Any, float]:
    began = perf_counter()
    return action(*args, **options), perf_counter() - began


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Return a Markdown table, with floats to three digits."""
    cells = [[f"{a:.3g}" if isinstance(a, float) else str(a) for a in row] for row in rows]
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *cells])


def table_by_model(results: dict[str, dict[str, Any]]) -> str:
    header = ["model", *next(iter(results.values()))]
    return table(header, [[name, *figures.values()] for name, figures in results.items()])


def table_by_figure(results: dict[str, dict[str, Any]]) -> str:
    rows = [[name, *item] for name, figures in results.items() for item in figures.items()]
    return table(["case", "figure", "value"], rows)


def publish(text: str, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text + "\n", encoding="utf-8")
    print(text, flush=True)
