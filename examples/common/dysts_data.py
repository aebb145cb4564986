"""The paper's data for the chaotic systems of the dysts library (Gilpin, 2021)."""

import uuid
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

import numpy as np
from scipy.integrate import solve_ivp

# The paper's refined data sets: a time step and a number of samples, half of them for training.
REFINED = {
    "AtmosphericRegime": (0.1, 17_950),
    "Bouali2": (0.01, 25_000),
    "GuckenheimerHolmes": (0.001, 12_500),
    "HyperRossler": (0.005, 12_500),
}
# The 27 systems that the paper counts as non-polynomial.
NON_POLYNOMIAL = frozenset(
    [
        "AnishchenkoAstakhov",
        "BeerRNN",
        "BelousovZhabotinsky",
        "Blasius",
        "CaTwoPlus",
        "CaTwoPlusQuasiperiodic",
        "CellCycle",
        "CellularNeuralNetwork",
        "Chua",
        "CoevolvingPredatorPrey",
        "Colpitts",
        "ExcitableCell",
        "GlycolyticOscillation",
        "HastingsPowell",
        "Hopfield",
        "ItikBanksTumor",
        "JerkCircuit",
        "MultiChua",
        "SaltonSea",
        "SanUmSrisuchinwong",
        "SprottMore",
        "Thomas",
        "ThomasLabyrinth",
        "Torus",
        "WindmiReduced",
        "YuWang",
        "YuWang2",
    ]
)


@dataclass(frozen=True)
class Series:
    """States with their exact derivatives. As in the paper, testing includes the training half."""

    x: np.ndarray
    f: np.ndarray
    dt: float
    train: np.ndarray


def system_names(folder: Path | None) -> list[str]:
    """Return the systems in a folder or, with none, the 109 that the paper takes from dysts."""
    if folder is not None:
        if not (names := sorted(path.stem for path in folder.glob("*.npz"))):
            raise SystemExit(
                f"{folder} has no NAME.npz files with the arrays x, f, dt and n_train."
            )
        return names
    flows = _flows()
    from dysts.systems import get_attractor_list

    systems = {name: getattr(flows, name)() for name in get_attractor_list("continuous_no_delay")}
    return sorted(
        name
        for name, system in systems.items()
        if system.dimension <= 6
        and not system.unbounded_indices
        and not system.metadata["nonautonomous"]
    )


def load(name: str, folder: Path | None, cache: Path, refined: bool = False) -> Series:
    """Return the arrays from `folder` or, with none, make them once and keep them in `cache`."""
    path = (folder or cache) / f"{name}.npz"
    if folder is None and not path.exists():
        cache.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{uuid.uuid4().hex}.npz")
        np.savez(draft, **_simulated(name, refined))
        draft.replace(path)
    with np.load(path) as data:
        return Series(data["x"], data["f"], float(data["dt"]), data["x"][: int(data["n_train"])])


def _simulated(name: str, refined: bool) -> dict[str, np.ndarray | float]:
    system = getattr(_flows(), name)()
    duration = 10 * system.period
    dt = min(0.25, system.period / 500, 20 * system.dt)
    dt, size = REFINED[name] if refined else (dt, round(duration / dt))
    t = dt * np.arange(size)

    def field(_: float, x: np.ndarray) -> np.ndarray:
        return np.array(system.rhs(x, 0.0), dtype=float)

    x = solve_ivp(field, (0, t[-1]), system.ic, "LSODA", t, rtol=1e-12, atol=1e-12).y.T
    return {"x": x, "f": np.array([field(0, s) for s in x]), "dt": dt, "n_train": len(x) // 2}


def _flows() -> ModuleType:
    try:
        from dysts import flows
    except ImportError:
        raise SystemExit('Making the data needs pip install ".[dysts]". Or pass --data.') from None
    return flows
