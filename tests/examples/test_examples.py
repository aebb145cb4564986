"""The tutorials, and the small modes of the studies and benchmarks."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from scipy.stats import kurtosis

from examples.benchmarks import (
    automatic,
    batches,
    default_library,
    domains,
    forecasts,
    functions,
    hidden,
    many_states,
    maps,
    noise,
    noisy_dysts,
    odebench,
    plants,
    ranges,
    reading,
    runs,
    solver,
)
from examples.common import dysts_data
from examples.common.metrics import attractor_distance, set_radius
from examples.common.systems import fit_silas
from examples.studies import at_a_glance, comparison, cubic, dysts_systems, reaction_diffusion
from examples.studies.reaction_diffusion_pde import DT, POD, collocation, solve_pde

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "examples"


def small(study, folder, *arguments):
    return study.main(["--small", "--out", str(folder), *arguments])


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("quickstart.py", r"(?s)\(y\)' =  \S+ x \+  \S+ y\n.*\nvalid: all.*Confining terms"),
        ("tutorials/plot_1_first_model.py", r"\(x\)' = -10.000 x \+  10.000 y\n"),
        ("tutorials/plot_2_blow_up.py", "it blows up"),
        ("tutorials/plot_3_certificates.py", "NOT valid"),
        ("tutorials/plot_4_noisy_data.py", "\nvalid: all solutions are bounded"),
        ("tutorials/plot_5_from_trapping.py", "centre:"),
        ("tutorials/plot_6_reduced_order_model.py", "the attractor of a long simulation"),
        (
            "tutorials/plot_7_many_modes.py",
            r"(?s)blows up from ([3-9]|\d\d) of 20.*late energy.*: [01]\.",
        ),
        ("tutorials/plot_8_inputs.py", "outside the bounds"),
        ("tutorials/plot_9_nonnegative.py", "No state turns negative"),
        ("tutorials/plot_10_forecasts.py", r"90% band: [89]\d%"),
        ("tutorials/plot_11_logger_file.py", r"(?s)error code.*Rates are per second.*\nvalid: "),
        ("tutorials/plot_12_functions.py", r"(?s)a is an angle.*K = 0\.[67].*\nvalid: "),
        ("tutorials/plot_13_known_terms.py", r"(?s)contradict.*beta = 0\.[34]"),
        ("tutorials/plot_14_one_sensor.py", r"(?s)h0 = -(1\.0|0\.9)\d w.*\nvalid: .*by 0\.0"),
        (
            "tutorials/plot_15_dead_time.py",
            r"(?s)delay of 3[67]\..*added a dead time.*\nvalid: .*0\.0[12]\d* power",
        ),
        (
            "tutorials/plot_16_how_far.py",
            r"(?s)heater from (19|20).* to 7\d.*\nvalid: .*True False.*Imposed.*Proved.*h from 0",
        ),
        (
            "tutorials/plot_17_maps.py",
            r"(?s)= +(1\.00|0\.99)\d x\[k\] r\[k\] \+ \S+ x\[k\]\^2 r\[k\]\n.*\nvalid: from the",
        ),
        ("tutorials/plot_18_control.py", r"(?s)Responses.*Confining.*settles within 0\.[0-2]"),
        (
            "tutorials/plot_19_batches.py",
            r"(?s)records differ.*varies by record.*\nvalid: .*passes",
        ),
    ],
    ids=lambda value: value[:16],
)
def test_scripts(script, expected, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(EXAMPLES / script))
    assert re.search(expected, capsys.readouterr().out)
    assert pyplot.get_fignums()


def test_cubic_study(tmp_path):
    results = small(cubic, tmp_path)
    for name in ("paper (3, 4)", "paper (3, 2)", "default, degree 3"):
        assert results[name]["gap to the cycle"] < 0.2
        assert results[name]["run inside the set"]
    assert results["paper (2, 2)"]["gap to the cycle"] > 1
    assert (tmp_path / "lyapunov4.png").exists()


def test_dysts_study_resumes(tmp_path, monkeypatch):
    results = small(dysts_systems, tmp_path)
    for fits in results.values():
        assert (
            fits["auto-7"]["error"] < fits["paper-5-2"]["error"] < 1e-3 < fits["paper-2-2"]["error"]
        )
    assert (tmp_path / "attractors.png").exists()
    monkeypatch.setattr(dysts_systems, "measure_fit", None)
    again = small(dysts_systems, tmp_path, "--data", str(tmp_path / "data"), "--settings", "auto-7")
    assert again["Lorenz"]["auto-7"] == results["Lorenz"]["auto-7"]


def test_the_papers_109_systems():
    names = dysts_data.system_names(None)
    assert len(names) == 109
    assert len(dysts_data.NON_POLYNOMIAL & set(names)) == 27


def test_collocation_is_exact_for_polynomials():
    points, second, weights = collocation(12)
    np.testing.assert_allclose(second @ points**5, 20 * points**3, atol=1e-9)
    assert weights @ points**4 == pytest.approx(2 / 5)


def test_pod_matches_the_authors_statistics():
    snapshots = solve_pde(64, 100, 12_500)
    amplitudes = POD.of(snapshots, 5).amplitudes(snapshots)
    np.testing.assert_allclose(
        amplitudes.std(axis=0), [0.0797, 0.0149, 0.0055, 0.0029, 0.0008], rtol=0.1
    )
    np.testing.assert_allclose(
        kurtosis(amplitudes, fisher=False), [9.1, 9.9, 10.9, 3.7, 5.2], rtol=0.1
    )


def test_reaction_diffusion_study(tmp_path):
    result = small(reaction_diffusion, tmp_path)["5 modes, default"]
    assert result["attractor distance"] < 0.15
    assert result["late bursts"] >= result["late bursts of the PDE"] / 2 > 0


def test_a_dense_model_is_refitted_before_it_gets_a_vast_set():
    # Confinement lets these runs drift, and plain powers give a radius of half a million.
    snapshots = solve_pde(64, 100, 25_000)
    x = POD.of(snapshots, 4).amplitudes(snapshots)
    model = fit_silas(x, DT, 5)
    assert set_radius(model.optimizer.absorbing_set_, x) < 10
    assert attractor_distance(model, x, DT) < 0.01


def test_comparison(tmp_path):
    lorenz = small(comparison, tmp_path)["Lorenz"]
    assert (lorenz["SILAS"]["terms"], lorenz["SILAS"]["exact proof"]) == (7, "yes")
    assert lorenz["SILAS"]["blow-ups"] == 0
    assert lorenz["STLSQ"]["error"] < 1e-3


def test_ranges_are_tighter_than_sets_and_trapping_regions(tmp_path):
    cycle, lorenz = small(ranges, tmp_path).values()
    assert 1 < cycle["ranges"] < 1.1 < cycle["set"]
    assert 1 < lorenz["ranges"] < lorenz["set"] < abs(lorenz["trapping, global"])


def test_benchmarks(tmp_path):
    figures = small(solver, tmp_path)["Lorenz (2, 2)"]
    assert figures["builtin error"] == pytest.approx(figures["CLARABEL error"], rel=0.05)
    rossler = small(automatic, tmp_path)["Rossler, degree 5"]
    assert rossler["worst relative error of a true term"] < 1e-3
    assert rossler["largest other term, of its equation"] < 0.01


def test_the_readmes_picture(tmp_path):
    escapes = small(at_a_glance, tmp_path)
    assert escapes["SILAS"] == 0
    assert escapes["STLSQ"] >= 4


def test_noise_benchmarks(tmp_path):
    results = small(noise, tmp_path / "noise")
    assert results["SILAS"] == [1]
    assert results["100 clean samples at step 0.1"]["field error"] < 1e-3
    for method, counts in small(odebench, tmp_path / "odebench").items():
        assert counts["1% noise"][1] == 1, method


def test_many_states_benchmark(tmp_path):
    assert small(many_states, tmp_path)["Lorenz-96, 12 states, mixed"]["field error"] < 1e-5


def test_domains_benchmark(tmp_path):
    results = small(domains, tmp_path)
    for name in domains.NONNEGATIVE:
        assert results[name]["true terms"]
        assert results[name]["most further terms in an equation"] <= 1
        assert results[name]["run error"] < 0.02
    for name in domains.DRIVEN:
        assert results[name]["with the true terms"] == results[name]["seeds"]
        assert results[name]["worst run error, new input"] < 0.02


def test_benchmarks_of_runs_and_forecasts(tmp_path):
    assert len(small(runs, tmp_path / "runs")["Lorenz"]) == 2
    (lorenz,) = small(forecasts, tmp_path / "forecasts").values()
    assert lorenz["median miss"] < lorenz["from the last reading"]


def test_default_library_benchmark(tmp_path):
    results = small(default_library, tmp_path)
    assert [results[f"SILAS, {a}% noise"]["exact terms"] for a in (0, 1)] == [1, 1]
    assert results["STLSQ, 0% noise"]["systems"] == 1


@pytest.mark.skipif(sys.platform != "linux", reason="memory is read from /proc")
def test_reading_benchmark(tmp_path):
    assert list(small(reading, tmp_path)) == ["read_table", "read_csv", "ratio"]


def test_noisy_dysts_benchmark(tmp_path):
    results = small(noisy_dysts, tmp_path, "--methods", "SILAS", "STLSQ")
    assert (results["SILAS"]["true terms"], results["STLSQ"]["systems"]) == (1, 1)


def test_benchmarks_of_functions_and_hidden_states(tmp_path):
    assert small(functions, tmp_path / "functions")["pendulum, miss of a new run"][0] < 0.05
    (misses,) = small(hidden, tmp_path / "hidden", "--methods", "SILAS", "linear").values()
    assert misses["SILAS"] < 0.02 < misses["linear"]


def test_benchmark_of_random_plants(tmp_path):
    assert small(plants, tmp_path, "--methods", "SILAS")["SILAS"] < 1.1


def test_benchmark_of_maps(tmp_path):
    henon = small(maps, tmp_path)["Hénon"]
    assert henon["SILAS"] == 1
    assert 1 < henon["ranges"] < 1.05


@pytest.mark.skipif(sys.platform != "linux", reason="memory is read from /proc")
def test_benchmark_of_batches(tmp_path):
    results = small(batches, tmp_path)
    assert results["constants within two standard errors"] > 0.7
    assert results["new readings within the 90% band"] > 0.7
    assert results["seconds"]["12 records"] > 0
