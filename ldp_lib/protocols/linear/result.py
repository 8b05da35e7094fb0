"""A fitted linear model, in the table's own units."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy

from ldp_lib._validate import Floats, probability
from ldp_lib.columns import Column, Range, encode, terms
from ldp_lib.protocols.estimate import Provenance, plus_minus, to_error


@dataclass(frozen=True, kw_only=True, eq=False)
class LinearFit(Provenance):
    """The score ``intercept + Σ coefficient · term``, from `n` users.

    For a two-valued target it is the score of the second value: its log-odds under the
    logistic loss. A number is clipped to its range, and a category is compared with its
    column's first.

    Attributes
    ----------
    intercept, coefficients
        The model. Coefficients are named like ``"age"`` and ``"gender=female"``.
    intercept_stderr, stderr
        Their standard errors. The model is shrunk, so these are posterior standard
        deviations. For a statement about a coefficient, use `interval`.
    warnings
        Why the model or its intervals deserve little trust, if they do.
    caveat
        What the intervals assume about a bias that the reports cannot show, if that could
        make them miss. It is among the `warnings` too if that bias may outweigh the noise.
    """

    intercept: float
    coefficients: dict[str, float]
    intercept_stderr: float
    stderr: dict[str, float]
    loss: str
    target: str
    columns: Mapping[str, Column] = field(repr=False)
    warnings: tuple[str, ...] = ()
    #: From a normal quantile z to a row (low, high) for each estimate. None means ± z·stderr.
    limits: Callable[[float], Floats] | None = field(default=None, repr=False)
    caveat: str | None = field(default=None, repr=False)

    def interval(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """For each coefficient, where a fit to the same users without privacy would lie.

        The intervals allow for the noise, the shrinking, and what the questions leave out.
        They need not be symmetric, and an end is infinite where the reports set no limit.
        They leave out the error of taking these users as a sample of a larger population.
        With public rows they include that error too, and the error of sampling those rows.

        The first key is ``"intercept"``, in brackets if a column has taken that name.

        Warns
        -----
        UserWarning
            If the intervals rest on an assumption about a bias that the reports cannot show.
        """
        found = self._intervals(probability("level", level))
        if self.caveat:
            warnings.warn(self.caveat, stacklevel=2)
        return found

    def _intervals(self, level: float) -> dict[str, tuple[float, float]]:
        z, (names, values, errors) = scipy.special.ndtri((1 + level) / 2), self._estimates
        ends = (
            self.limits(z) if self.limits else values[:, None] + np.outer(errors, [-z, z])
        )
        return {name: (a, b) for name, (a, b) in zip(names, ends.tolist(), strict=True)}

    @property
    def _estimates(self) -> tuple[list[str], Floats, Floats]:
        """The names, values and standard errors, with the intercept first."""
        first = "intercept"
        while first in self.coefficients:
            first = f"({first})"
        return (
            [first, *self.coefficients],
            np.array([self.intercept, *self.coefficients.values()]),
            np.array([self.intercept_stderr, *self.stderr.values()]),
        )

    def scores(self, table: Any) -> Floats:
        """The score of each row. An array holds the columns in order, without the target."""
        features = {name: c for name, c in self.columns.items() if name != self.target}
        rows, kinds = encode(features, table), list(features.values())
        scores = np.full(len(rows), self.intercept)
        for term in terms(features):
            column, values = kinds[term.column], rows[:, term.column]
            if isinstance(column, Range):
                values = column.centre + column.radius * values
            else:
                values = values == term.level
            scores += self.coefficients[term.name] * values
        return scores

    def predict(self, table: Any) -> Any:
        """The target's predicted number, or its likelier value, for each row."""
        target, scores = self.columns[self.target], self.scores(table)
        if isinstance(target, Range):
            return scores
        mixed = len({type(value) for value in target.values}) > 1
        return np.array(target.values, object if mixed else None)[(scores > 0).astype(int)]

    def probability(self, table: Any) -> Floats:
        """The chance of the target's second value for each row, under the logistic loss."""
        if self.loss != "logistic":
            raise ValueError(
                f"only the logistic loss gives probabilities, not {self.loss!r}"
            )
        return scipy.special.expit(self.scores(table))

    def __repr__(self) -> str:
        (names, values, errors), intervals = self._estimates, self._intervals(0.95)
        rows: list[tuple[str, ...]] = [("", "estimate", "95% interval")]
        for name, value, error in zip(names, values, errors, strict=True):
            ends = " to ".join(to_error(end, error, 3) for end in intervals[name])
            rows.append((name, plus_minus(value, error, 3), ends))
        rows = [
            (name, *(t if t[0] == "-" else f" {t}" for t in rest)) for name, *rest in rows
        ]
        left, middle = max(map(len, names)), max(len(row[1]) for row in rows)
        lines = [f"{name:{left}}  {value:{middle}}  {ends}" for name, value, ends in rows]
        source = f"({self.loss} loss for {self.target}, {self.origin})"
        notes = [f"Warning: {warning}" for warning in self.warnings]
        if self.caveat and self.caveat not in self.warnings:
            notes.append(f"Note: {self.caveat}")
        return "\n".join([*lines, source, *notes])
