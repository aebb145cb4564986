"""MOSEK installed without a licence. `.ci/run` installs it; elsewhere these may be skipped."""

import pytest

from examples.common.systems import fit_silas

mosek = pytest.importorskip("mosek")


@pytest.fixture(autouse=True)
def unlicensed():
    try:
        with mosek.Env() as environment:
            environment.checkoutlicense(mosek.feature.pts)
    except mosek.Error:
        return
    pytest.skip("this MOSEK has a licence")


@pytest.mark.parametrize("solver", ["auto", "CLARABEL"])
def test_other_solvers_still_work(lorenz_x, solver):
    model = fit_silas(lorenz_x, 0.005, 2, strategy="paper", solver=solver)
    assert model.optimizer.certificate_.verify(model)


def test_asking_for_it_names_the_licence(lorenz_x):
    with pytest.raises(ValueError, match=r'no valid licence(?s:.*)solver="auto"'):
        fit_silas(lorenz_x, 0.005, 2, solver="MOSEK")
