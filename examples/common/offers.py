"""The functions that each non-polynomial benchmark system is offered.

They are of the kinds in its equations, with all constants unknown. For a kind that has no bound,
such as a logarithm, a system is offered the nearest form that works, if there is one.
"""

import re


def waves(n: int) -> list[str]:
    return [f"{kind}(x{i})" for i in range(n) for kind in ("sin", "cos")]


def _hill(i: int, power: int = 1, constant: str = "") -> str:
    term = f"x{i}**{power}" if power > 1 else f"x{i}"
    return f"{term} / ({constant or f'K{i}'} + {term})"


def _logistic(*states: int, name: str = "a") -> str:
    argument = " + ".join(f"{name}{i}*x{i}" for i in states)
    return f"1 / (1 + exp({argument} + {name}))"


def _clip(i: int, constant: str = "K") -> str:
    return f"clip(x{i} / {constant}, -1, 1)"


ODEBENCH: dict[int, list[str]] = {
    4: [_logistic(0)],
    7: [_hill(0)],
    10: [_hill(0)],
    13: waves(1),
    14: [_hill(0, 2)],
    15: [_hill(0, 2)],
    18: [_hill(0)],
    19: [_hill(0)],
    20: [_hill(0, 2)],
    21: ["exp(-k*x0)"],
    22: [_hill(0, 5)],
    23: waves(1),
    28: waves(2),
    33: [*waves(2), "x0 / (K + x0**2)"],
    34: waves(2),
    35: waves(2),
    36: waves(2),
    42: ["1 / (K + x0**2)"],
    43: waves(2),
    44: [*waves(2), "abs(x1)"],
    46: [*waves(2), "sin(x0 - x1)"],
    47: [_logistic(0, name="a"), _logistic(1, name="b")],
    48: ["1 / (K + x0**2)"],
    51: waves(2),
    53: [_hill(0), _hill(1), _hill(1, constant="L")],
    62: [_logistic(1, 2, name="a"), _logistic(0, 3, name="b")],
}

_NEIGHBOURS = (1, 4, 5), (3, 4, 5), (0, 1, 4), (0, 1, 2), (0, 1, 3), (1, 2, 3)  # of Hopfield's
DYSTS: dict[str, list[str]] = {
    "AnishchenkoAstakhov": ["abs(x0)"],
    "BeerRNN": [_logistic(i, name=name) for i, name in enumerate("abc")],
    "Blasius": [_hill(0), _hill(1)],
    "CaTwoPlus": [_hill(0, 2), _hill(1, 2), _hill(2, 4)],
    "CaTwoPlusQuasiperiodic": [_hill(0, 2), _hill(1, 2), _hill(2, 4)],
    "CellCycle": [_hill(i) for i in range(6)],
    "CellularNeuralNetwork": [_clip(i) for i in range(3)],
    "Chua": [_clip(0)],
    "CoevolvingPredatorPrey": [_hill(0), _hill(2)],
    "Colpitts": ["abs(x2 - c)"],
    "ExcitableCell": [_logistic(0), _hill(2, 2)],  # a negative voltage rules out x / (K + x)
    "GlycolyticOscillation": [_hill(i, 2) for i in range(3)],
    "HastingsPowell": [_hill(0), _hill(1)],
    "Hopfield": [f"tanh(k * (x{a} + x{b} + x{c}))" for a, b, c in _NEIGHBOURS],
    "ItikBanksTumor": [_hill(0)],
    "JerkCircuit": [_logistic(1)],
    "MultiChua": [_clip(0, f"K{j}") for j in range(5)],
    "SaltonSea": [_hill(1)],
    "SanUmSrisuchinwong": ["tanh(k*x0)", "abs(x1)"],
    "SprottMore": ["tanh(k*x2)", "exp(-a*x0**2)"],
    "Thomas": waves(3),
    "ThomasLabyrinth": waves(3),
    "WindmiReduced": ["tanh(k*x0 + c)"],
}


def domain_for(functions: list[str]) -> str:
    """Return "nonnegative" if some function is bounded only there."""
    one_sided = r"\+ x\d(\*\*5)?\)$|^exp\(-k"
    return "nonnegative" if any(re.search(one_sided, each) for each in functions) else "all"
