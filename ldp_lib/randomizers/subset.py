"""Subset selection: name a few categories, more likely than not with the true one."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from ldp_lib._validate import Floats, Ints, integer, settle
from ldp_lib.randomizers.base import Randomizer, Shared, check_bonus, either, odds
from ldp_lib.randomizers.source import TICKETS, Source

MAX_SUBSETS = 2**16


@dataclass(frozen=True, kw_only=True)
class SubsetSelection(Randomizer):
    """Name `named` categories. Sets that hold the true one are e^ε times as likely.

    With about ``categories / (e^ε + 1)`` named, no ε-private report gives frequencies
    with less squared error (Ye and Barg 2018). A code is the set's place in dictionary
    order, and the tally counts how often each category is named.

    >>> pairs = SubsetSelection(epsilon=1, categories=4, named=2)
    >>> pairs.probability(np.arange(6), 0).round(3).tolist()
    [0.244, 0.244, 0.244, 0.09, 0.09, 0.09]
    """

    categories: int
    named: int

    def __post_init__(self) -> None:
        super().__post_init__()
        categories = integer("categories", self.categories, 3, MAX_SUBSETS)
        named = integer("named", self.named, most=(categories + 1) // 2)
        settle(self, categories=categories, named=named)
        if self.outputs > MAX_SUBSETS:
            raise ValueError(
                f"there are over {MAX_SUBSETS:,} ways to name {named:,} of {categories:,} "
                "categories: use Hashing"
            )
        check_bonus(self._tickets[1], self.epsilon, self.outputs)

    @cached_property
    def _tickets(self) -> tuple[int, int, int]:
        """Tickets for any set, extra ones for a set with the truth, and all in use."""
        holding = self.outputs * self.named // self.categories
        floor = math.ceil(TICKETS / (self.outputs + (odds(self.epsilon) - 1) * holding)) + 2
        bonus = (TICKETS - self.outputs * floor) // holding
        return floor, bonus, self.outputs * floor + holding * bonus

    @cached_property
    def _members(self) -> Ints:
        return np.array(list(combinations(range(self.categories), self.named)))

    @cached_property
    def _sets_with(self) -> Ints:
        """For each category, the codes of the sets that hold it."""
        places = np.argsort(self._members, axis=None, kind="stable")
        return places.reshape(self.categories, -1) // self.named

    @property
    def privacy_loss(self) -> float:
        floor, bonus, _ = self._tickets
        return math.log1p(bonus / floor)

    @property
    def outputs(self) -> int:
        return math.comb(self.categories, self.named)

    @property
    def width(self) -> int:
        return self.categories

    def encode(self, values: Floats, source: Source, shared: Floats) -> Ints:
        floor, bonus, used = self._tickets
        tickets = source.tickets(values.shape)
        while (spare := tickets >= used).any():  # too few are left over to share out evenly
            tickets[spare] = source.tickets(int(spare.sum()))
        extra = tickets - self.outputs * floor
        sets = self._sets_with
        place = values.astype(np.int64) * sets.shape[1] + np.maximum(extra, 0) // bonus
        return either(extra < 0, tickets // floor, sets.take(place))

    def probability(self, codes: Ints, value: float, shared: Shared = None) -> Floats:
        floor, bonus, used = self._tickets
        return (floor + bonus * (self._members[codes] == value).any(axis=-1)) / used

    def tally(self, questions: Ints, codes: Ints, shared: Floats, size: int) -> Floats:
        places = self._members.take(codes, axis=0) + (questions * self.width)[:, None]
        counts = np.bincount(places.ravel(), minlength=size * self.width)
        return counts.reshape(size, self.width).astype(np.float64)
