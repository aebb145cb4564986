import ast
import importlib.util
from pathlib import Path

import pysindy_silas

PACKAGE = Path(pysindy_silas.__file__).parent
LAYERS = [
    "_api", "_fit", "_io", "_judging", "_bounding", "_lyapunov", "_pysindy", "_model",
    "_estimation", "_tables", "_simulation", "_data", "_display", "_proof", "_geometry", "_sos",
    "_functions", "_polynomials", "_text", "_errors",
]  # fmt: skip
# The only folders that may import each of these libraries.
FOREIGN = {
    "pysindy": {"_api", "_io", "_pysindy"},
    "msgspec": {"_io"},
    "sklearn": {"_api", "_pysindy"},
    "numba": {"_simulation"},
    "matplotlib": {"_api", "_display"},
}


def imported(path):
    """Yield the layer of each import from the package, and the first name of any other."""
    parent = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            name = importlib.util.resolve_name("." * node.level + (node.module or ""), parent)
            yield name.removeprefix("pysindy_silas.").split(".")[0]
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)


def imports_of(layer):
    return {name for path in (PACKAGE / layer).rglob("*.py") for name in imported(path)}


def test_imports_point_one_way():
    folders = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert folders == set(LAYERS[:-2])
    for depth, layer in enumerate(LAYERS):
        names = imports_of(layer)
        assert not names & {"pysindy_silas", *LAYERS[:depth]}, layer
        assert all(layer in FOREIGN[name] for name in names & set(FOREIGN)), layer


def test_estimates_and_runs_know_no_proof():
    for layer in ("_estimation", "_model", "_tables", "_simulation", "_data", "_geometry"):
        assert not imports_of(layer) & {"_proof", "_sos", "flint"}, layer


def test_the_checker_imports_no_solver():
    allowed = {
        "collections",
        "math",
        "operator",
        "numpy",
        "flint",
        "_polynomials",
        "_functions",
        "_proof",
    }
    assert set(imported(PACKAGE / "_proof" / "checker.py")) <= allowed
    assert not set(imported(PACKAGE / "_proof" / "statement.py")) & {"_sos", "_geometry"}
