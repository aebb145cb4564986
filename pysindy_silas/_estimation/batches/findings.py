"""What a fit of mixed effects says of the constants, of each record and of the next one."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._polynomials.indices import Floats
from ..._simulation.visited import student_factor
from ..descent import determined_sums
from ..forms.field import FormField
from .law import Population
from .mixed import MixedFit

_COVERED = 3.0  # spreads on either side of the law's mean, or standard errors of a record's value


@dataclass(frozen=True, eq=False)
class Findings:
    fit: MixedFit

    @property
    def field(self) -> FormField:
        return self.fit.family.field

    @property
    def names(self) -> tuple[str, ...]:
        """Of the varying constants."""
        return self.field.form.names[self.field.n - len(self.fit.law.mean) :]

    @property
    def by_record(self) -> Floats:
        return self.fit.law.natural(self.fit.values)[:, self.field.n :]

    @property
    def errors_by_record(self) -> Floats:
        errors = self.fit.errors.values * np.abs(self.fit.law.slopes(self.fit.values))
        return np.asarray(errors[:, self.field.n :])

    @property
    def spreads(self) -> Floats:
        """The standard deviation of each varying constant, to first order."""
        law = self.fit.law
        return np.asarray(law.spreads * np.abs(law.slopes(law.mean)))[self.field.n :]

    @property
    def constants(self) -> dict[str, tuple[float, float]]:
        """Each one that the model holds, with its standard error. Varying ones are typical."""
        field, law, size = self.field, self.fit.law, len(self.fit.law.mean)
        errors = np.linalg.norm(self.fit.errors.root, axis=1)
        errors[self.fit.is_undetermined] = np.inf
        shared = [field.form.constants[j] for j in field.free]
        values = [*law.natural(law.mean)[field.n :], *(field.constants[name] for name in shared)]
        slopes = np.append(law.slopes(law.mean)[field.n :], field.by_theta[field.free])
        errors = np.append(errors[field.n : size], errors[size + len(field.terms) :])
        pairs = zip(map(float, values), (errors * np.abs(slopes)).tolist(), strict=True)
        return dict(zip([*self.names, *shared], pairs, strict=True))

    @cached_property
    def _directions(self) -> Floats:
        size = len(self.fit.law.mean)
        return determined_sums(self.fit.errors.root[size:], self.fit.units[size:])

    @property
    def covariance_root(self) -> Floats:
        """Of the field's weights."""
        return np.asarray(self.fit.errors.root[len(self.fit.law.mean) :] @ self._directions)

    @cached_property
    def population(self) -> Population:
        fit = self.fit.with_law_of_starts()
        spreads = fit.law.spreads * np.sqrt(student_factor(fit.freedom))
        law = replace(fit.law, mean=np.where(fit.is_hidden, fit.law.mean, self.fit.law.mean))
        return Population(replace(law, spreads=spreads), self.fit.errors.typical @ self._directions)

    @property
    def bounds(self) -> Floats:
        """The ends of intervals that hold each record's constants, and nearly any new one's."""
        law, values, margins = self.population.law, self.fit.values, self.fit.errors.values
        centres, widths = np.vstack([law.mean, values]), np.vstack([law.spreads, margins])
        ends = law.natural(np.vstack([centres - _COVERED * widths, centres + _COVERED * widths]))
        return np.array([ends.min(axis=0), ends.max(axis=0)])[:, self.field.n :]
