"""Randomized response on the sector in which an angle lies, or on several angles at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ldp_lib._validate import Floats, Ints, integer, settle
from ldp_lib.randomizers.base import Randomizer, Shared
from ldp_lib.randomizers.response import RandomizedResponse
from ldp_lib.randomizers.source import Source

MAX_ANGLES = 3
_BITS = 52  # of a float, which the angles of one answer share


@dataclass(frozen=True, kw_only=True)
class Sectors(Randomizer):
    """Cut each circle into equal sectors at a public random offset, and name the true ones.

    The sectors of all the angles form one category, sent by randomized response. Over the
    offsets, the middle of the true sector is the angle plus uniform noise. That multiplies
    each harmonic of the angle by a known `gain`, so rounding leaves no bias.

    Parameters
    ----------
    epsilon
        The privacy budget.
    sectors
        How many sectors each angle's circle has.
    steps
        The server counts the middles of the named sectors in this many bins a sector.

    Examples
    --------
    >>> randomizer = Sectors(epsilon=1, sectors=(3,), steps=64)
    >>> randomizer.bits, randomizer.gain(np.array([[1], [2]])).round(3).tolist()
    (2, [0.301, 0.151])
    """

    sectors: tuple[int, ...]
    steps: int

    def __post_init__(self) -> None:
        super().__post_init__()
        sectors = tuple(integer("sectors", count, least=2) for count in self.sectors)
        integer("the number of angles", len(sectors), most=MAX_ANGLES)
        settle(self, sectors=sectors, steps=integer("steps", self.steps))
        if self.steps % 2:
            raise ValueError(f"steps must be even, not {self.steps}")
        _ = self._response

    @cached_property
    def _response(self) -> RandomizedResponse:
        return RandomizedResponse(epsilon=self.epsilon, categories=math.prod(self.sectors))

    @property
    def privacy_loss(self) -> float:
        return self._response.privacy_loss

    @property
    def outputs(self) -> int:
        return self._response.outputs

    @property
    def shared_draws(self) -> int:
        return len(self.sectors)

    @property
    def bins(self) -> tuple[int, ...]:
        """The shape of one question's counts. Bin b is centred on (b + ½) / bins turns."""
        return tuple(count * self.steps for count in self.sectors)

    @property
    def width(self) -> int:
        return math.prod(self.bins)

    @property
    def signal(self) -> float:
        """The chance that a report is the truth, and not a uniform draw."""
        return self._response.signal

    def gain(self, harmonics: Ints) -> Floats:
        """The factor on exp(2πi h·angles) in the counts, for each non-zero row h.

        It is exact for angles on the edges of the bins. Between them, the expected counts
        are interpolated linearly.
        """
        blur = np.sinc(harmonics / self.sectors) / np.sinc(harmonics / self.bins)
        return self.signal * blur.prod(axis=1)

    @property
    def _levels(self) -> int:
        return 1 << (_BITS // len(self.sectors))

    def pack(self, turns: Sequence[Floats]) -> Floats:
        """One answer in [0, 1) whose binary digits hold all the angles, given in turns."""
        packed = np.zeros(np.shape(turns[0]))
        for angle in reversed(turns):
            digits = np.rint(angle * self._levels).astype(np.int64) & (self._levels - 1)
            packed = (packed + digits) / self._levels
        return packed

    def _category(self, values: Floats, shared: Floats) -> Floats:
        category = np.zeros(len(values), np.int64)
        for count, offset in zip(self.sectors, shared.T, strict=True):
            values = values * self._levels
            digits = np.trunc(values)
            values -= digits
            sector = (digits * (count / self._levels) + offset).astype(np.int64)
            category = category * count + _modulo(sector, count)
        return category.astype(np.float64)

    def encode(self, values: Floats, source: Source, shared: Floats) -> Ints:
        return self._response.encode(self._category(values, shared), source, shared)

    def probability(self, codes: Ints, value: float, shared: Shared = None) -> Floats:
        offsets = np.zeros(self.shared_draws) if shared is None else shared
        offsets = offsets.reshape(-1, self.shared_draws)
        true = self._category(np.full(len(offsets), float(value)), offsets)
        return self._response.probability((codes != true).astype(np.int64), 0)

    def tally(self, questions: Ints, codes: Ints, shared: Floats, size: int) -> Floats:
        place, stride = questions, self.outputs
        for count, offset, bins in zip(self.sectors, shared.T, self.bins, strict=True):
            stride //= count
            sector = codes // stride
            codes = codes - sector * stride
            middle = np.floor((sector + 0.5 - offset) * self.steps).astype(np.int64)
            place = place * bins + _modulo(middle, bins)
        counts = np.bincount(place, minlength=size * self.width)
        return counts.reshape(size, self.width).astype(np.float64)


def _modulo(numbers: Ints, divisor: int) -> Ints:
    """``numbers % divisor``, which NumPy works out far more slowly than a quotient."""
    return numbers - numbers // divisor * divisor
