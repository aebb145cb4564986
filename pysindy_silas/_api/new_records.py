"""The varying constants of the records that `forecast` and `validate` are given."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from .._data.records import Records
from .._errors import SILASWarning, SimulationError
from .._estimation.batches.new_record import NewRecords
from .._model.state_space import StateSpace
from .._polynomials.indices import Floats, Ints
from .._simulation.forecasting import Forecaster, Present
from .._simulation.integration import in_threads
from .._simulation.kernels.evaluation import Signal
from .fitted import FittedModel


@dataclass(frozen=True, eq=False)
class OwnConstants:
    """A `forecaster` whose last states are the varying constants, and each record's two ends."""

    forecaster: Forecaster
    starts: list[Present]
    presents: list[Present]
    values: Floats

    @classmethod
    def of(cls, fitted: FittedModel, typical: Forecaster, records: Records) -> "OwnConstants":
        """Return them, given the model's filter under its `typical` constants."""
        space, n = fitted.space, len(fitted.space.schema.states)
        assert space.population is not None
        new = NewRecords(
            _with_constants_as_states(space, typical), space.population, typical.visited
        )

        def estimated(rows: slice, stop: Ints) -> tuple[Present, Present]:
            t, readings = records.t[rows], records.x[rows]
            guesses = typical.first_guesses(t, readings, records.u[rows])[0]
            if (fit := new.fitted(t, readings, guesses, stop)) is None:
                raise SimulationError(
                    "The model's run fails on these readings, whatever its constants. Check that "
                    "they are in the units of the fit."
                )
            return new.start(fit), new.present(fit)

        starts, presents = map(list, zip(*in_threads(estimated, records.pieces), strict=True))
        values = np.array([each.x[n:] for each in starts])
        _warn_if_unproved(fitted, values)
        return cls(new.forecaster, starts, presents, values)


def _with_constants_as_states(space: StateSpace, typical: Forecaster) -> Forecaster:
    field, errors = space.field_with_errors(constants_as_states=True)
    n, n_logged = typical.field.n, len(space.schema.logged.inputs)
    is_state, signal = np.arange(field.n) < n, typical.signal
    is_signed = is_state & bool(len(typical.field.table.lowest))
    logged = (np.ascontiguousarray(each[..., :n_logged]) for each in (signal.pieces, signal.bounds))
    return replace(
        typical,
        field=field.within(np.where(is_signed, 0, -np.inf)),
        errors=errors,
        signal=Signal(signal.breaks, *logged),
        lowest=np.where(is_state, typical.lowest, -np.inf),
        visited=None,
    )


def _warn_if_unproved(fitted: FittedModel, values: Floats) -> None:
    names = fitted.schema.varying
    lower, upper = np.array(fitted.covered_inputs)[:, -len(names) :]
    for row, k in np.argwhere((values < lower) | (values > upper))[:1]:
        warnings.warn(
            f"The readings give {names[k]!r} the value {values[row, k]:.4g}, which is unlike the "
            f"training records'. The proof covers only {lower[k]:.4g} to {upper[k]:.4g}. Fit again "
            "with such a record among the others.",
            SILASWarning,
            stacklevel=5,
        )
