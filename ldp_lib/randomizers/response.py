"""Randomized response for one of several categories."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ldp_lib._validate import Floats, Ints, finite_array, integer, settle
from ldp_lib.randomizers.base import Moments, Randomizer, Shared, check_bonus, either, odds
from ldp_lib.randomizers.source import TICKETS, Seed, Source


@dataclass(frozen=True, kw_only=True)
class RandomizedResponse(Randomizer):
    """Name the true category e^ε times as often as any other (Kairouz et al. 2016).

    >>> RandomizedResponse(epsilon=1, categories=3).probability(np.arange(3), 0).round(3)
    array([0.576, 0.212, 0.212])
    """

    categories: int

    def __post_init__(self) -> None:
        super().__post_init__()
        settle(self, categories=integer("categories", self.categories, 2, 2**16))
        check_bonus(self._bonus, self.epsilon, self.categories)

    @property
    def _floor(self) -> int:
        """The tickets that each category holds whatever the truth: never none."""
        return math.ceil(TICKETS / (self.categories - 1 + odds(self.epsilon))) + 2

    @property
    def _bonus(self) -> int:
        """The rest, which go to the true category."""
        return TICKETS - self.categories * self._floor

    @property
    def privacy_loss(self) -> float:
        return math.log1p(self._bonus / self._floor)

    @property
    def signal(self) -> float:
        """The chance that a report is the truth, and not a uniform draw."""
        return self._bonus / TICKETS

    @property
    def outputs(self) -> int:
        return self.categories

    @property
    def width(self) -> int:
        return self.categories

    def encode(self, values: Floats, source: Source, shared: Floats) -> Ints:
        drawn = source.tickets(values.shape) // self._floor
        return either(drawn < self.categories, drawn, values.astype(np.int64))

    def randomize(self, values: Any, *, rng: Seed = None) -> Ints:
        """A private report of each category, both numbered from 0."""
        array = finite_array("values", values, ndim=1)
        bad = (array < 0) | (array >= self.categories) | (array != np.floor(array))
        if bad.any():
            raise ValueError(
                f"values, row {bad.argmax()}: expected a whole number from 0 to "
                f"{self.categories - 1}, found {array[bad.argmax()]:g}"
            )
        return self.encode(array, Source(rng), np.empty((array.size, 0)))

    def probability(self, codes: Ints, value: float, shared: Shared = None) -> Floats:
        return (self._floor + self._bonus * (codes == value)) / TICKETS

    def variance(self, shares: Any) -> Floats:
        """What one user, drawn at random, adds to the variance of an estimated share."""
        named = self._floor + self._bonus * np.asarray(shares, dtype=float)
        return named * (TICKETS - named) / self._bonus**2

    def tally(self, questions: Ints, codes: Ints, shared: Floats, size: int) -> Floats:
        counts = np.bincount(questions * self.width + codes, minlength=size * self.width)
        return counts.reshape(size, self.width).astype(np.float64)

    def shares(self, sums: Floats) -> Moments:
        """Decode rows of a tally into unbiased shares, with a column for each category.

        A question that nobody answered gets equal shares, each with standard error 1.
        """
        counts = sums[:, : self.width]
        answers = counts.sum(axis=1, keepdims=True)
        asked = np.maximum(answers, 1)
        value = (counts / asked * TICKETS - self._floor) / self._bonus
        smoothed = (counts + 1) / (answers + 2)  # a count of 0 still has an error bar
        stderr = np.sqrt(smoothed * (1 - smoothed) / asked) * TICKETS / self._bonus
        return Moments(
            np.where(answers > 0, value, 1 / self.categories),
            np.where(answers > 0, stderr, 1),
            answers[:, 0],
        )
