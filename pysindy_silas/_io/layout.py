"""A `StateSpace` as plain data, laid out as in the model file. A pickle holds the same."""

from dataclasses import replace
from typing import Any

import numpy as np
from msgspec import Struct

from .._data.uncertainty import ReadingNoise, Uncertainty
from .._estimation.batches.law import Law, Population
from .._functions.model import Model
from .._model.state_space import Outputs, StateSpace
from .._simulation.channels import InputChannels
from .._tables.schema import Schema
from .values import as_plain, read_columns, read_tree

VERSION = 3


class SavedTerms(Struct):
    exponents: np.ndarray
    functions: list[Any]
    coefficients: np.ndarray


class SavedOutputs(SavedTerms):
    rows: tuple[int, ...]


class SavedErrors(Struct):
    levels: np.ndarray
    variances: np.ndarray
    process_noise: np.ndarray
    directions: np.ndarray
    spreads: np.ndarray
    rate: float
    shifted_terms: list[Any]


class SavedPopulation(Struct):
    mean: np.ndarray
    spreads: np.ndarray
    signs: np.ndarray
    shifts: np.ndarray


class SavedStateSpace(SavedTerms):
    """Its own terms are those of f. The limits are saved with the certificate."""

    schema: Schema
    delays: np.ndarray
    feedthrough: np.ndarray
    delay_errors: np.ndarray
    feedthrough_errors: np.ndarray
    outputs: SavedOutputs | None
    errors: SavedErrors | None
    paths: list[np.ndarray]
    population: SavedPopulation | None

    def restored(self) -> StateSpace:
        size, outputs = len(self.schema.states + self.schema.inputs), None
        if self.outputs:
            columns = read_columns(self.outputs.exponents, self.outputs.functions, size)
            outputs = Outputs(self.outputs.rows, columns, self.outputs.coefficients)
        space = StateSpace.blank(self.schema, outputs)
        columns = read_columns(self.exponents, self.functions, len(space.f.names))
        channels = InputChannels(
            self.delays, self.feedthrough, self.delay_errors, self.feedthrough_errors
        )
        f = Model(columns, self.coefficients, space.f.names)
        space = replace(space, f=f, channels=channels, paths=self.paths)
        if drawn := self.population:
            law = Law(drawn.mean, drawn.spreads, drawn.signs)
            space = replace(space, population=Population(law, drawn.shifts))
        if (saved := self.errors) is None:
            return space
        noise = ReadingNoise(saved.levels, saved.variances)
        errors = Uncertainty(
            noise, saved.process_noise, saved.directions, saved.spreads, saved.rate
        )
        shifted = tuple(read_tree(each, size) for each in saved.shifted_terms)
        return replace(space, errors=errors, shifted_terms=shifted)


def laid_out(space: StateSpace) -> dict[str, Any]:
    f, channels, outputs, errors = space.f, space.channels, None, None
    if space.outputs:
        rows, columns, coefficients = space.outputs
        outputs = SavedOutputs(columns.exponents, list(columns.functions), coefficients, rows)
    if space.errors:
        errors = SavedErrors(
            space.errors.noise.levels,
            space.errors.noise.variances,
            space.errors.process_noise,
            space.errors.directions,
            space.errors.spreads,
            space.errors.rate,
            list(space.shifted_terms),
        )
    population = None
    if space.population:
        law, shifts = space.population
        population = SavedPopulation(law.mean, law.spreads, law.signs, shifts)
    saved = SavedStateSpace(
        f.columns.exponents,
        list(f.columns.functions),
        f.coefficients,
        space.schema,
        channels.delays,
        channels.feedthrough,
        channels.delay_errors,
        channels.feedthrough_errors,
        outputs,
        errors,
        space.paths,
        population,
    )
    return {"version": VERSION, **as_plain(saved)}
