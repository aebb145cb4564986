import ast
from pathlib import Path

import pysindy_silas

PACKAGE = Path(pysindy_silas.__file__).parent
LAYERS = [
    "_api", "_strategies", "_lyapunov", "_pysindy", "_regression", "_data", "_display", "_proof",
    "_sos", "_polynomials", "_names", "_errors",
]  # fmt: skip
# The only folders that may import each of these libraries.
FOREIGN = {
    "pysindy": {"_api", "_pysindy"},
    "sklearn": {"_api", "_pysindy"},
    "matplotlib": {"_api", "_display"},
}


def imported(path):
    """Yield the first name of every import, with a dot for each level that it climbs."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield "." * node.level + (node.module or "").split(".")[0]
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)


def test_imports_point_one_way():
    paths = list(PACKAGE.glob("_*/*.py"))
    assert len(paths) > 30
    for path in paths:
        depth, names = LAYERS.index(path.parent.name), set(imported(path))
        assert all(LAYERS.index(name[2:]) > depth for name in names if name.startswith("..")), path
        assert all(path.parent.name in FOREIGN[name] for name in names & set(FOREIGN)), path


def test_regressions_and_data_know_no_proof():
    for path in [*PACKAGE.glob("_regression/*.py"), *PACKAGE.glob("_data/*.py")]:
        assert not set(imported(path)) & {".._proof", ".._sos"}, path


def test_the_checker_imports_no_solver():
    allowed = {"collections", "math", "operator", "numpy", "flint", ".._polynomials", ".statement"}
    assert set(imported(PACKAGE / "_proof" / "checker.py")) <= allowed
