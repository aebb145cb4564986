"""What the commands ``fit``, ``validate`` and ``export`` do with their options."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from .._pysindy.models import schema_of
from .._tables.clocks import only_clock
from .._tables.table import Table
from .bounded_sindy import BoundedSINDy
from .optimizer import SILASOptimizer
from .plots import plot_fit
from .reading import read_table
from .saving import load

_READING = "sep", "decimal", "header", "date_format", "sheet_name", "encoding"


def fit(options: argparse.Namespace, say: Callable[[str], None]) -> int:
    _require_free([options.save, options.plot], options.files)
    tables = [_table(path, options, options.groups) for path in options.files]
    t = options.step if options.step is not None else options.time
    if t is None:
        named = [*options.states, *options.inputs, *filter(None, [options.groups])]
        spare = Table.of(tables[0], "states").without(named).names or ()
        t = only_clock({name: tables[0][name] for name in spare}, "--time")
    if options.states:
        names = [*([t] if isinstance(t, str) else []), *options.states, *options.inputs]
        names += filter(None, [options.groups])
        tables = [_only(table, names) for table in tables]
    model = BoundedSINDy(
        options.degree,
        optimizer=SILASOptimizer(domain=options.domain),
        functions=[] if options.functions == ["none"] else options.functions or None,
        known=_by_name(options.known, "--known"),
        hidden=options.hidden,
        limits=options.limits,
        delay=_delays(options.delay),
        outputs=_outputs(options.outputs),
        input_bounds=_bounds(options.input_bounds, options.inputs),
        varying=options.varying or None,
    ).fit(tables, t, u=options.inputs or None, groups=options.groups)
    say(str(model.summary()))
    if options.save:
        model.save(options.save)
    _draw(lambda: plot_fit(model), options.plot)
    return 0


def validate(options: argparse.Namespace, say: Callable[[str], None]) -> int:
    _require_free([options.plot], [options.model, *options.files])
    model = load(options.model)
    groups = options.groups or schema_of(model).group_column
    tables = [_table(path, options, groups) for path in options.files]
    t = options.time if options.step is None else options.step
    check = model.validate(tables, t=t, groups=options.groups)
    say(str(check))
    _draw(check.plot, options.plot)
    return 0 if check.passed else 1


def export(options: argparse.Namespace, say: Callable[[str], None]) -> int:
    say(load(options.model).export(options.language).rstrip())
    return 0


def _require_free(written: list[str | None], read: list[str]) -> None:
    for path in filter(None, written):
        if Path(path).resolve() in [Path(each).resolve() for each in read]:
            raise ValueError(f"{path} is to be read, and would be overwritten. Name another.")
        if not Path(path).resolve().parent.is_dir():
            raise ValueError(f"The folder of {path} does not exist. Make it, or name another.")


def _draw(plot: Callable[[], object], path: str | None) -> None:
    if path:
        from matplotlib import pyplot

        pyplot.switch_backend("agg")  # there may be no screen
        plot()
        pyplot.savefig(path, dpi=150)


def _table(path: str, options: argparse.Namespace, groups: str | None) -> pd.DataFrame:
    settled = {name: getattr(options, name) for name in _READING}
    settled["sep"] = "\t" if options.sep == r"\t" else options.sep  # a tab is hard to type
    return read_table(path, groups=groups, **settled)


def with_flags(message: str) -> str:
    """Return a message with its options as the command line spells them."""
    names = "|".join([*_READING, "groups", "varying"])
    return re.sub(rf"\b({names})=", lambda a: f"--{a[1].replace('_', '-')}=", message)


def _only(frame: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    table = Table.of(frame, "states").select(names)
    selected = pd.DataFrame(dict(zip(names, table.columns, strict=True)))
    selected.attrs["units"] = table.units
    return selected


def _by_name(items: list[str], flag: str) -> dict[str, str] | None:
    for item in (item for item in items if "=" not in item):
        raise ValueError(f"{flag} {item} is not valid: pass NAME=VALUE.")
    return {name.strip(): value for name, _, value in (a.partition("=") for a in items)} or None


def _delays(items: list[str]) -> Any:
    def value(text: str) -> Any:
        try:
            return float(text)
        except ValueError:
            return text.strip()  # "auto", or something that the fit will refuse

    if len(items) == 1 and "=" not in items[0]:
        return value(items[0])
    return {name: value(a) for name, a in (_by_name(items, "--delay") or {}).items()} or None


def _outputs(items: list[str]) -> Any:
    if items == ["none"]:
        return {}
    return "auto" if items == ["auto"] else _by_name(items, "--outputs")


def _bounds(items: list[str], inputs: list[str]) -> tuple[list[float], list[float]] | None:
    if (given := _by_name(items, "--input-bounds")) is None:
        return None
    usage = f"Pass NAME=LOWER:UPPER for each of the inputs, {inputs}."
    if set(given) != set(inputs):
        raise ValueError(f"--input-bounds names {list(given)}. {usage}")
    try:
        lower, upper = zip(*(given[name].split(":") for name in inputs), strict=True)
        return list(map(float, lower)), list(map(float, upper))
    except ValueError:
        raise ValueError(f"--input-bounds {' '.join(items)} is not valid. {usage}") from None
