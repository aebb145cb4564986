"""The README's picture: the same noisy data, fitted by STLSQ and by SILAS."""

import numpy as np
import pysindy as ps
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

from examples.common import systems
from examples.common.metrics import long_run
from examples.common.running import command_line
from pysindy_silas import SILASOptimizer, simulate, vector_field


def main(arguments: list[str] | None = None) -> dict[str, int]:
    """Draw both models' runs, and return how many of 40 such runs escape."""
    args = command_line(__doc__, "at_a_glance").parse_args(arguments)
    x = systems.noisy(systems.trajectory(systems.lorenz, [-8, 8, 27], 0.01, 1500), 0.1, 0)
    library, start, t = ps.PolynomialLibrary(3), [-25.0, 10.0, 5.0], np.arange(0, 15, 0.002)
    plain = ps.SINDy(ps.STLSQ(0.01), library, ps.SmoothedFiniteDifference()).fit(x, t=0.01)
    ours = ps.SINDy(SILASOptimizer(), library).fit(x, t=0.01, feature_names=["x", "y", "z"])

    def escape(_: float, state: np.ndarray) -> float:
        return float(np.abs(state).max() - 1e4)

    escape.terminal = True
    lost = solve_ivp(
        vector_field(plain), t[[0, -1]], start, events=escape, rtol=1e-9, max_step=0.002
    ).y.T
    kept = simulate(ours, start, t)

    figure = Figure(figsize=(9, 4), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    ours.optimizer.absorbing_set_.plot(right, data=x, trajectories=kept, states=(0, 2))
    right.set(
        title="SILAS: 7 terms, and a proof", xlim=right.get_xlim(), ylim=right.get_ylim(), ylabel=""
    )
    left.plot(*x[:, [0, 2]].T, ".", markersize=2, label="data")
    left.plot(*lost[:, [0, 2]].T, color="tab:red", linewidth=1, label="model")
    left.set(title="STLSQ: the run escapes", xlabel="x", ylabel="z")
    left.legend(loc="upper right", markerscale=3)
    for ax in (left, right):
        ax.plot(start[0], start[2], "k*", markersize=9, zorder=5)
    args.out.mkdir(parents=True, exist_ok=True)
    figure.savefig(args.out / "at-a-glance.png", dpi=100)
    starts = x.mean(axis=0) + 10 * x.std(axis=0) * np.random.default_rng(0).normal(size=(40, 3))
    return {
        name: sum(long_run(model, each, 0.1, 20, max_steps=2000) is None for each in starts)
        for name, model in (("STLSQ", plain), ("SILAS", ours))
    }


if __name__ == "__main__":
    print(main())
