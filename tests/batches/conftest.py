import numpy as np
import pandas as pd
import pytest

from pysindy_silas import BoundedSINDy


class Wells:
    """Logistic growth to a capacity of 5, in closed form."""

    t = np.linspace(0, 12, 25)
    known = {"x": "r*x*(1 - x/K)"}  # noqa: RUF012

    @classmethod
    def curve(cls, rate, start, capacity=5.0):
        return capacity / (1 + (capacity / start - 1) * np.exp(-rate * cls.t))

    @classmethod
    def table(cls, rates, seed=0, capacities=None, noise=0.05):
        rng, parts = np.random.default_rng(seed), []
        for k, rate in enumerate(rates):
            x = cls.curve(rate, rng.uniform(0.1, 0.3), capacities[k] if capacities else 5.0)
            x = x + noise * rng.normal(size=len(x))
            parts.append(pd.DataFrame({"well": f"W{k}", "time": cls.t, "x": x}))
        return pd.concat(parts, ignore_index=True)


@pytest.fixture(scope="session")
def wells():
    return Wells


@pytest.fixture(scope="session")
def rates():
    return np.array([0.55, 0.9, 0.7, 1.1, 0.8, 0.62, 0.95, 0.77])


@pytest.fixture(scope="session")
def growth(rates):
    return BoundedSINDy(known=Wells.known, varying=["r"]).fit(Wells.table(rates), groups="well")
