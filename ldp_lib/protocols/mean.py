"""LDP-AVG: the mean of one bounded number, or of several columns."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ldp_lib._validate import Floats, Ints, interval, positive, settle
from ldp_lib.columns import Column, Range, Term, declared, encode, term_ranges, terms
from ldp_lib.protocols.base import Design, SampledProtocol, Tally
from ldp_lib.protocols.estimate import Estimate
from ldp_lib.randomizers import NumberRandomizer
from ldp_lib.randomizers.choice import (
    MIDPOINT,
    Family,
    PerUser,
    choose_sampler,
    predicted_variance,
)


@dataclass(frozen=True, kw_only=True)
class Mean(SampledProtocol[Estimate]):
    """Unbiased means of clipped values (the paper's Algorithm 1 and Lemma 22).

    Parameters
    ----------
    epsilon
        The budget of a user's whole report.
    bounds
        The public range ``(low, high)`` of a single number.
    columns
        In place of `bounds`, the columns of a table. A categorical column gives the share
        of each category but its first.
    randomizer
        By default, the one with least variance at this ε. ``Laplace`` gives Algorithm 1.
    per_user
        How many of the means each user reports on, or ``"all"``. By default, the number
        with the least variance.
    clip_estimate
        Move an estimate that falls outside the range to its edge, after averaging. This
        biases it.

    Examples
    --------
    >>> ages = np.linspace(20, 60, 100_000)
    >>> result = Mean(epsilon=1, bounds=(0, 100)).run(ages, rng=0)
    >>> round(result.stderr, 2), abs(result.value - 40) < 4 * result.stderr
    (0.34, True)
    """

    bounds: tuple[float, float] | None = None
    columns: Mapping[str, Column] | None = None
    randomizer: Family | None = None
    per_user: PerUser = None
    clip_estimate: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.columns is None:
            settle(self, bounds=interval("bounds", self.bounds))
        elif self.bounds is None:
            settle(self, columns=declared(self.columns))
        else:
            raise ValueError("give bounds for one number or columns for a table, not both")
        _ = self.design  # bad settings fail here, not on a device

    @cached_property
    def _terms(self) -> list[Term]:
        return terms(self.columns) if self.columns else [Term("", 0, None)]

    @cached_property
    def _ranges(self) -> list[Range]:
        """The range of each mean. A share's is 0 to 1."""
        return [Range(*self.bounds)] if self.bounds else term_ranges(self.columns or {})

    @cached_property
    def _levels(self) -> Ints:
        return np.array([-1 if term.level is None else term.level for term in self._terms])

    @cached_property
    def _places(self) -> Ints:
        return np.array([term.column for term in self._terms])

    def choose_design(self) -> Design:
        return Design(
            choose_sampler(
                epsilon=self.epsilon,
                size=len(self._terms),
                binary=self._levels >= 0,
                randomizer=self.randomizer,
                per_user=self.per_user,
            )
        )

    def check_design(self) -> None:
        sampler = self.design.sampler
        numbers = all(isinstance(r, NumberRandomizer) for r in sampler.randomizers)
        if self.design.features or not numbers or sampler.size != len(self._terms):
            raise ValueError("its questions do not suit the study's columns")

    def encode_records(self, records: Any) -> Floats:
        if self.columns:
            return encode(self.columns, records)
        if getattr(records, "shape", ())[1:] == (1,):  # a table of one column
            records = np.asanyarray(records)[:, 0]
        return self._ranges[0].encode(records, "values")[:, None]

    def true_answers(self, rows: Floats, questions: Ints) -> Floats:
        if not self.columns:
            return rows
        users = np.arange(questions.size).reshape(questions.shape) // questions.shape[1]
        at = (self._places * len(rows)).take(questions) + users
        values = rows.ravel(order="F").take(at)
        if self._levels.max() < 0:
            return values
        levels = self._levels.take(questions)
        shares = np.flatnonzero(levels >= 0)
        values.put(shares, 2.0 * (values.take(shares) == levels.take(shares)) - 1)
        return values

    def decode(self, tally: Tally) -> Estimate:
        unit, stderr, answers = self.design.sampler.moments(tally.sums)
        centre, radius = np.array([(r.centre, r.radius) for r in self._ranges]).T
        value = centre + radius * (unit.clip(-1, 1) if self.clip_estimate else unit)
        shaped: Any = np.asarray if self.columns else np.ndarray.item
        return Estimate(
            value=shaped(value),
            stderr=shaped(radius * stderr),
            bounds=(shaped(centre - radius), shaped(centre + radius)),
            answers=shaped(answers),
            n=tally.n,
            privacy=self.privacy,
            names=tuple(term.name for term in self._terms) if self.columns else (),
        )

    def expected_error(self, users: float) -> Floats:
        """The root-mean-square error to expect of each mean, before any data exist."""
        moments = np.where(self._levels >= 0, 1, MIDPOINT)
        users = positive("users", users)
        variance = predicted_variance(self.design.sampler, moments) / users
        return np.array([r.radius for r in self._ranges]) * np.sqrt(variance)
