"""A fitted model on one page: its responses, terms, constants, misses and claim."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._display.sections import (
    Section,
    as_html,
    as_plain_text,
    as_tabular,
    latex_figures,
    latex_name,
    latex_term,
)
from .._functions.expressions import as_words
from .._model.state_space import StateSpace
from .._text import shown
from .analysis import OperatingPoint, operating_point
from .description import (
    equation_lines,
    has_hidden_modes,
    is_black_box,
    listed_terms,
    response_table,
    response_texts,
    split_confining,
)
from .filtering import training_run
from .fitted import FittedModel

_PRECISION, _MOST_DIGITS, _WIDTH = 3, 8, 98


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """A fitted model on one page. Print it, or show it in a notebook. Get one from `summary`.

    Attributes
    ----------
    terms : DataFrame
        The `equation`, `term`, `coefficient` and `standard_error` of each term but the confining
        ones. The error is zero for what was given, and NaN if the fit has estimated none.
    constants : DataFrame
        The `constant`, `value` and `standard_error` of each named constant.
    responses : DataFrame
        A row for each `input` and measured `output`, for small changes about the typical rest
        point: the `gain`, the `time_constants`, the `resonances` and the `dead_time`. A resonance
        is a natural frequency, in cycles in unit time, and a damping ratio. Modes that make up
        less than 2% of a response are left out. An integrator has an infinite gain and time
        constant, and a mode that grows has a negative time constant or damping.
    misses : DataFrame
        For each measured `column`, in its own `unit`: the RMS `miss` of the model's run through
        the training record, and the `noise`. It is empty if the model holds no record.
    """

    terms: pd.DataFrame
    constants: pd.DataFrame
    responses: pd.DataFrame
    misses: pd.DataFrame
    _sections: list[Section]
    _latex_terms: list[str]

    def __repr__(self) -> str:
        return as_plain_text(self._sections)

    def _repr_html_(self) -> str:
        return as_html(self._sections)

    def to_latex(self) -> str:
        """Return a ``tabular`` each of the responses, terms and constants. They need no package.

        Names in other letters than Latin and Greek need XeLaTeX or LuaLaTeX.
        """
        terms = _with_errors(self.terms, latex_name, latex_figures).assign(term=self._latex_terms)
        tables = (
            (_responses(self.responses, latex_name, latex_figures), 2),
            (terms, 2),
            (_with_errors(self.constants, latex_name, latex_figures), 1),
        )
        return "\n\n\\medskip\n".join(as_tabular(*each) for each in tables if len(each[0])) + "\n"


def summary(model: Any) -> Summary:
    """Return a model's terms with their standard errors, its responses, its misses and its claim.

    Responses are taken under the training record's mean inputs, at the rest point nearest to its
    mean state. A stable one comes first. If there is none at all, that mean stands in.

    Parameters
    ----------
    model : pysindy.SINDy
        From any optimizer.

    Examples
    --------
    >>> import numpy as np
    >>> from pysindy_silas import BoundedSINDy, summary
    >>> x, u = np.random.default_rng(0).normal(size=(2, 50, 1))
    >>> model = BoundedSINDy(1).fit(x, x_dot=(3 * u - x) / 20, u=u)
    >>> response = summary(model).responses.iloc[0]
    >>> print(round(response.gain, 3), np.round(response.time_constants, 3))
    3.0 [20.]
    """
    fitted = FittedModel(model)
    space, report = fitted.space, fitted.report
    free, names = split_confining(model, space)[0], space.f.names
    listed = listed_terms(free, getattr(report, "standard_errors", None))
    terms = pd.DataFrame(
        [(equation, as_words(tree, names), *figures) for equation, tree, *figures in listed],
        columns=["equation", "term", "coefficient", "standard_error"],
    )
    errors = getattr(report, "constant_errors", {})
    constants = pd.DataFrame(
        [(a, b, errors.get(a, np.nan)) for a, b in getattr(model, "constants_", {}).items()],
        columns=["constant", "value", "standard_error"],
    ).dropna(subset="value")
    sections: list[Section] = []
    if space.schema.inputs:
        point = operating_point(fitted)
        responses = response_table(free, point.x, point.u)
        sections.append((_title_of_responses(free, point), _responses(responses, shown, str)))
    else:
        responses = response_table(free, np.zeros(0), np.zeros(0))
    sections.append(("Equations", equation_lines(fitted, _PRECISION)))
    # Coefficients of states that the fit has made up mean nothing one by one.
    is_made_up = is_black_box(fitted) or (has_hidden_modes(free) and constants.empty)
    if not is_made_up and terms["standard_error"].notna().any():
        sections.append(("Terms", _with_errors(terms, shown, str)))
    sections.append(("Constants", _with_errors(constants, shown, str)))
    misses = _misses(fitted)
    sections += [
        ("The run's RMS miss of each column", _miss_texts(misses)),
        ("How well it follows the record", _wrapped(report._summary() if report else [])),
        ("What is proved", _claims(fitted)),
    ]
    sections = [(title, body) for title, body in sections if len(body)]
    latex_terms = [latex_term(tree, names) for _, tree, *_ in listed]
    return Summary(terms, constants, responses, misses, sections, latex_terms)


def _title_of_responses(space: StateSpace, point: OperatingPoint) -> str:
    if space.terms.degree <= 1 and not space.terms.has_functions:
        return "Responses"
    values = zip(space.f.names, [*point.x, *point.u], strict=True)
    hidden = set(space.schema.states) - set(space.schema.measured.states)
    listed = ", ".join(f"{shown(name)} = {a:.4g}" for name, a in values if name not in hidden)
    return f"Responses to small changes about {point.kind}, with {listed}"


def _responses(
    table: pd.DataFrame, name: Callable[[str], str], figures: Callable[[str], str]
) -> pd.DataFrame:
    texts = response_texts(table, _PRECISION)
    texts = texts.loc[:, (texts != "").any()].map(figures)
    return pd.concat([table[["input", "output"]].map(name), texts], axis=1)


def _with_errors(
    table: pd.DataFrame, name: Callable[[str], str], figures: Callable[[str], str]
) -> pd.DataFrame:
    """Return a table that ends in values and their errors, as texts with the digits that count."""
    *labels, value_title, _ = table.columns
    pairs = list(zip(table[value_title], table["standard_error"], strict=True))
    texts = table[labels].map(name)
    texts[value_title] = [figures(_rounded(*pair)) for pair in pairs]
    texts["standard error"] = [figures(f"{a:.2g}") if a > 0 else "" for _, a in pairs]
    return texts


def _rounded(value: float, error: float) -> str:
    """Return a value down to its error's second digit."""
    if not (value and 0 < error < np.inf):
        return f"{value:.{_PRECISION + 1}g}"
    digits = 2 + np.floor(np.log10(abs(value))) - np.floor(np.log10(error))
    return f"{value:#.{int(np.clip(digits, 2, _MOST_DIGITS))}g}".rstrip(".")


@np.errstate(all="ignore")
def _misses(fitted: FittedModel) -> pd.DataFrame:
    space, report, rows = fitted.space, fitted.report, []
    if report and space.paths and report.noise is not None:
        runs = [training_run(fitted, k) for k in range(len(space.paths))]
        readings = np.vstack(
            [a[known] for a, (known, _) in zip(report.readings, runs, strict=True)]
        )
        run = np.nan_to_num(np.vstack([run for _, run in runs]), nan=np.inf, posinf=np.inf)
        misses = pd.DataFrame(run - readings).pow(2).mean().pow(0.5)
        for k, name in enumerate(space.schema.measured.states):
            rows.append((name, space.schema.unit(name), misses[k], report.noise[k]))
    return pd.DataFrame(rows, columns=["column", "unit", "miss", "noise"])


def _miss_texts(misses: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (shown(name), *(shown(f"{a:.3g} {unit}").rstrip() for a in figures))
        for name, unit, *figures in misses.itertuples(index=False)
    ]
    return pd.DataFrame(rows, columns=["column", "miss", "noise alone"])


def _claims(fitted: FittedModel) -> list[str]:
    if (certificate := fitted.certificate) is None:
        return ["Nothing. Call certify or make_bounded."]
    verification = certificate.verify(fitted.model, max_cost=np.inf)
    _, has_set, extent = repr(certificate).rpartition("\nAbsorbing set\n")
    return _wrapped([str(verification)]) + (extent.splitlines() if verification and has_set else [])


def _wrapped(sentences: list[str]) -> list[str]:
    return [line for each in sentences for line in textwrap.wrap(each, _WIDTH)]
