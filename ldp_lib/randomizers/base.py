"""What every randomizer offers: its codes, their probabilities and its privacy loss."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context
from typing import Any, NamedTuple

import numpy as np

from ldp_lib._validate import Floats, Ints, finite_array, positive, settle
from ldp_lib.randomizers.source import Seed, Source

#: Below this, 53-bit arithmetic cannot hold the noise to its stated loss.
MIN_EPSILON = 1e-6

#: The public random numbers that go with some answers, or None where none are given.
Shared = Floats | None


@dataclass(frozen=True)
class Privacy:
    """The (ε, δ) that one user's whole report spends."""

    epsilon: float
    delta: float = 0.0

    @classmethod
    def spent(cls, loss: float, asked: float) -> "Privacy":
        """An exact loss, rounded up to six digits or to the ε that was asked for."""
        rounded = float(Context(6, ROUND_CEILING).create_decimal(loss))
        return cls(max(loss, min(rounded, asked)))

    def __str__(self) -> str:
        return f"ε = {self.epsilon:g}" + (f", δ = {self.delta:g}" if self.delta else "")


class Moments(NamedTuple):
    """For each question: the mean answer, its standard error, and how many answered."""

    value: Floats
    stderr: Floats
    answers: Floats


@dataclass(frozen=True, kw_only=True)
class Randomizer(ABC):
    """Turns one answer into one integer code, with pure ε-local privacy.

    ``shared`` arguments hold `shared_draws` uniform numbers for each answer, along a last
    axis. Device and server both know them. Most randomizers use none.
    """

    epsilon: float

    def __post_init__(self) -> None:
        settle(self, epsilon=positive("epsilon", self.epsilon))
        if self.epsilon < MIN_EPSILON:
            raise ValueError(
                f"epsilon must be at least {MIN_EPSILON:g} for each answer that a user "
                f"sends, not {self.epsilon:g}"
            )

    @property
    @abstractmethod
    def privacy_loss(self) -> float:
        """The largest log-ratio of one output's probabilities, as implemented."""

    @property
    def privacy(self) -> Privacy:
        """What one answer spends."""
        return Privacy.spent(self.privacy_loss, self.epsilon)

    @property
    @abstractmethod
    def outputs(self) -> int | None:
        """Codes run from 0 to ``outputs - 1``. None means that any integer can occur."""

    @property
    def bits(self) -> int:
        """The size of one code."""
        return 64 if self.outputs is None else (self.outputs - 1).bit_length()

    @property
    def shared_draws(self) -> int:
        """How many public random numbers go with one answer."""
        return 0

    @property
    @abstractmethod
    def width(self) -> int:
        """How many sums the server keeps for one question."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one answer: ``()`` for a number or a category."""
        return ()

    def bound(self, values: Floats) -> Floats:
        """Force answers into the range that `encode` takes: here, that of a category."""
        return np.clip(values, 0, self.width - 1)

    @abstractmethod
    def encode(self, values: Floats, source: Source, shared: Floats) -> Ints:
        """The device's step, on answers that are already checked and in range."""

    @abstractmethod
    def probability(self, codes: Ints, value: float, shared: Shared = None) -> Floats:
        """The exact probability of each code, for a user who holds `value`."""

    @abstractmethod
    def tally(self, questions: Ints, codes: Ints, shared: Floats, size: int) -> Floats:
        """The server's sums over flat arrays of answers, in shape ``(size, width)``."""


@dataclass(frozen=True, kw_only=True)
class NumberRandomizer(Randomizer):
    """A randomizer for numbers in [-1, 1], whose decoded report is unbiased.

    A code stands for the grid point ``step * (score - origin)``, where the score is the
    code itself unless public randomness is involved.
    """

    @property
    @abstractmethod
    def grid(self) -> tuple[float, float]:
        """The public ``(origin, step)`` of the outputs."""

    @abstractmethod
    def variance(self, values: Any) -> Floats:
        """The variance of the decoded report of a user who holds each value."""

    def bound(self, values: Floats) -> Floats:
        return np.clip(values, -1, 1)

    def score(self, codes: Ints, shared: Floats) -> Floats:
        """What the server adds up."""
        return codes.astype(np.float64)

    def randomize(self, values: Any, *, rng: Seed = None) -> Floats:
        """Clip each value to [-1, 1], and return an unbiased private report of it."""
        clipped = np.clip(finite_array("values", values), -1, 1)
        flat, source = clipped.ravel(), Source(rng)
        shared = source.uniform((flat.size, self.shared_draws))
        origin, step = self.grid
        scores = self.score(self.encode(flat, source, shared), shared)
        return (step * (scores - origin)).reshape(clipped.shape)

    @property
    def width(self) -> int:
        return 3

    def tally(self, questions: Ints, codes: Ints, shared: Floats, size: int) -> Floats:
        scores = self.score(codes, shared)
        if size == 1:
            return np.array([[scores.size, scores.sum(), np.square(scores).sum()]])
        weights = (None, scores, np.square(scores))
        return np.column_stack([np.bincount(questions, w, size) for w in weights])

    def moments(self, sums: Floats) -> Moments:
        """Decode rows of a tally.

        The standard error comes from the spread of the reports, so it covers the noise
        and the sampling of users together. One imaginary report of the largest possible
        variance is mixed in, which keeps it honest when a handful of reports agree by
        chance. A question that nobody answered gets 0 ± 1: the whole range.
        """
        answers, total, squares = sums[:, :3].T
        origin, step = self.grid
        count = np.maximum(answers, 1)
        spread = step**2 * np.maximum(squares - total**2 / count, 0)
        largest = 1 + self.variance([0.0, 1.0]).max()
        return Moments(
            np.where(answers > 0, step * (total / count - origin), 0),
            np.where(answers > 0, np.sqrt(spread + largest) / count, 1),
            answers,
        )


def either(condition: Any, yes: Ints, no: Ints) -> Ints:
    """`np.where` for integers, with no branch: a choice by chance defeats the predictor."""
    return no + condition * (yes - no)


def check_bonus(tickets: int, epsilon: float, outputs: int) -> None:
    """Refuse a budget so small that rounding leaves no `tickets` to favour the truth."""
    if tickets < 1:
        raise ValueError(f"epsilon {epsilon:g} is too small for {outputs:,} outputs")


def odds(epsilon: float) -> float:
    """e^ε, capped where 53-bit probabilities stop telling the difference."""
    return math.exp(min(epsilon, 40))
