"""A report that most likely falls in a window around the true number."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ldp_lib._validate import Floats, Ints, probability, settle
from ldp_lib.randomizers.base import NumberRandomizer, Shared, either, odds
from ldp_lib.randomizers.source import TICKETS, Source

_NARROWEST = 512  # cells per window cell; more would overflow 64-bit positions


class _Window(NamedTuple):
    """Each of `cells` outputs holds `floor` tickets, and `bonus` more inside the window."""

    cells: int
    window: int
    floor: int
    bonus: int


_Layout = _Window  # the name in pickled tallies


@dataclass(frozen=True, kw_only=True)
class Piecewise(NumberRandomizer):
    """The piecewise mechanism of Wang et al. (2019), on a grid of 256 points or more.

    Outputs in a window that slides with the input are e^ε times as likely as the rest.
    It has less variance than one bit once ε is above about 1.2.

    Parameters
    ----------
    epsilon
        The privacy budget.
    exponent
        The window covers 1 / (1 + exp(exponent · ε)) of the outputs. Wang et al. use 1/2.
        The wider window at 1/3 has less variance (Zhao et al. 2021).

    Examples
    --------
    >>> Piecewise(epsilon=4).variance([0, 1]).round(2).tolist()
    [0.08, 0.24]
    """

    exponent: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        settle(self, exponent=probability("exponent", self.exponent))

    @cached_property
    def _layout(self) -> _Window:
        ratio = min(1 + odds(self.exponent * self.epsilon), _NARROWEST)
        cells = max(256, 2 ** math.ceil(math.log2(32 * ratio)))
        window = round(cells / ratio)
        # The bonus is a multiple of `cells`, so that the tickets divide without a rest.
        # Rounding the floor up by a whole step absorbs the error of the floating point.
        least = TICKETS / (cells + window * (odds(self.epsilon) - 1)) + 1
        steps = (TICKETS // cells - math.ceil(least)) // window
        return _Window(cells, window, TICKETS // cells - steps * window, steps * cells)

    @property
    def privacy_loss(self) -> float:
        return math.log1p(self._layout.bonus / self._layout.floor)

    @property
    def outputs(self) -> int:
        return self._layout.cells

    @property
    def grid(self) -> tuple[float, float]:
        cells, window, _, bonus = self._layout
        return (cells - 1) / 2, 2 * TICKETS / (window * bonus * (cells - window))

    def _start(self, values: Any) -> Ints:
        """Where the window starts, in units of one `bonus`-th of a cell."""
        cells, window, _, bonus = self._layout
        last = (cells - window) * bonus
        return np.minimum(((np.asarray(values) + 1) * (last / 2)).astype(np.int64), last)

    def encode(self, values: Floats, source: Source, shared: Floats) -> Ints:
        cells, _, floor, bonus = self._layout
        tickets = source.tickets(values.shape)
        offset = tickets - cells * floor
        inside = (self._start(values) + offset) // bonus
        return either(offset < 0, tickets // floor, inside)

    def probability(self, codes: Ints, value: float, shared: Shared = None) -> Floats:
        _, window, floor, bonus = self._layout
        left, span = codes * bonus - self._start(value), window * bonus
        overlap = np.clip(left + bonus, 0, span) - np.clip(left, 0, span)
        return (floor + overlap) / TICKETS

    def variance(self, values: Any) -> Floats:
        cells, window, floor, bonus = self._layout
        x = np.clip(values, -1.0, 1.0)
        part = self._start(x) % bonus / bonus
        inside = (x * (cells - window) / 2) ** 2 + (window**2 - 1) / 12 + part * (1 - part)
        second = (cells * floor * (cells**2 - 1) / 12 + window * bonus * inside) / TICKETS
        return self.grid[1] ** 2 * second - x**2
