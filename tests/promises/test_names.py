"""A program written against a release keeps working: its names and arguments are all still here."""

import inspect
import json
from functools import reduce
from pathlib import Path

import pytest

import pysindy_silas
from tests.promises.record_release import parameters

INTERFACES = {
    path.parent.name: json.loads(path.read_text())
    for path in sorted((Path(__file__).parents[1] / "stored").glob("release-*/interface.json"))
}
# Each of these has its upgrade step in the changelog.
NEW_DEFAULTS = {"BoundedSINDy.__init__": {"hidden": "None", "delay": "None"}}


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release in INTERFACES for name in INTERFACES[release]]
)
def test_a_released_name_takes_its_released_arguments(release, name):
    assert name.split(".")[0] in pysindy_silas.__all__
    item, released = reduce(getattr, name.split("."), pysindy_silas), INTERFACES[release][name]
    if "bases" in released:
        assert set(released["bases"]) <= {base.__name__ for base in inspect.getmro(item)}
    if "parameters" not in released:
        return
    changed = NEW_DEFAULTS.get(name, {})
    old = [[key, kind, changed.get(key, default)] for key, kind, default in released["parameters"]]
    # A dataclass's private fields are among its parameters, and are no promise.
    old, new = ([p for p in each if not p[0].startswith("_")] for each in (old, parameters(item)))
    positional = [parameter for parameter in old if parameter[1] == "POSITIONAL_OR_KEYWORD"]
    assert new[: len(positional)] == positional
    assert [parameter for parameter in old if parameter not in new] == []
    assert all(default is not None for *_, default in (p for p in new if p not in old))
