"""The three kinds of question, and how a device answers them.

A design describes each question by a tuple of integers:

``(PRODUCT, i, r)`` or ``(PRODUCT, i, r, j, s)``
    One factor in [-1, 1], or the product of two. A number's factor is itself, with r = 0.
    A category's is its ±1 entry in row r of the Hadamard matrix. A number times itself is
    sent as 2x² - 1, which fills the whole range.
``(CELL, i, a, j, b, ...)``
    The record's cell in the joint table of columns i, j, ..., which have a, b, ... levels.
    A number is rounded at random, without bias, to one of its evenly spaced levels.
``(GRID + m, i, a, j, b, ...)``
    The same, on grid m of eight. A number's a levels are -1 + (k - m / 8) h for k from 0 to
    a - 1, with the spacing h = 2 / (a - 1 - 7 / 8), so that every grid covers [-1, 1].

A design is *joint* if it asks only for the cell in the table of all the columns: one CELL
question if they are all categories, and the eight GRID questions if some are numbers.
"""

import math
from itertools import product
from typing import Any

import numpy as np

from ldp_lib._validate import Floats, Ints
from ldp_lib.protocols.base import Design
from ldp_lib.protocols.linear.basis import Basis, parity, splits
from ldp_lib.randomizers import NumberRandomizer, RandomizedResponse, Randomizer, Source
from ldp_lib.randomizers.hashing import Hashing
from ldp_lib.randomizers.subset import SubsetSelection

PRODUCT, CELL, GRID = 0, 1, 2
SHIFTS = 8  # stored designs depend on it. Rounding's variance is then known to 1 / 8².
_MOST_CELLS = 2**17  # over all the grids, which a decoder sums many times
_MOST_TERMS = 2**22  # cells times moments, which it holds at once


def spacing(side: Any) -> Any:
    """The distance h between the levels of a number, in a GRID question."""
    return 2 / (side - 2 + 1 / SHIFTS)


def joint_questions(basis: Basis, side: int) -> tuple[tuple[int, ...], ...]:
    """The joint design in which a number has `side` levels, or () if there can be none."""
    sides = [levels or side for levels in basis.levels]
    kinds = [CELL] if all(basis.levels) else list(range(GRID, GRID + SHIFTS))
    cells = len(kinds) * math.prod(sides)
    if not basis.levels[-1] or cells > min(_MOST_CELLS, _MOST_TERMS / basis.size):
        return ()
    return tuple((kind, *(n for pair in enumerate(sides) for n in pair)) for kind in kinds)


def is_joint(basis: Basis, design: Design) -> bool:
    """Whether a design asks for the joint table, and for nothing else."""
    sampler, sides = design.sampler, design.features[0][2::2]
    side = max((s for s, n in zip(sides, basis.levels, strict=False) if not n), default=3)
    plain = len(sampler.randomizers) == 1 == sampler.per_user and sampler.weights is None
    return plain and side > 2 and design.features == joint_questions(basis, side)


def check_design(basis: Basis, design: Design) -> None:
    """Refuse a design, such as a stored one, that does not describe questions like these."""
    if not design.features:
        raise ValueError(f"the design has 0 features for {design.sampler.size} questions")
    if is_joint(basis, design):
        oracle, cells = design.sampler.randomizers[0], math.prod(design.features[0][2::2])
        width = 1 << (cells - 1).bit_length() if isinstance(oracle, Hashing) else cells
        known = isinstance(oracle, RandomizedResponse | SubsetSelection | Hashing)
        if oracle.width != width or not known:
            raise ValueError(f"the design's {oracle} cannot report one of {cells} cells")
        return
    blocks: dict[tuple[int, ...], list[tuple[int, ...]]] = {}
    for question, feature in enumerate(design.features):
        if not _well_formed(basis, feature, design.sampler.randomizer_of(question)):
            raise ValueError(f"the design's question {feature} does not suit these columns")
        if feature[0] == PRODUCT:
            blocks.setdefault(feature[1::2], []).append(feature)
    for columns, block in blocks.items():
        if block != products(basis, columns):
            raise ValueError(f"the design must list each product of columns {columns} once")


def products(basis: Basis, columns: tuple[int, ...]) -> list[tuple[int, ...]]:
    """All the questions about the product of one or two columns."""
    factors = []
    for column in columns:
        levels = basis.levels[column]
        rows = range(1, splits(levels) + 1) if levels else [0]
        factors.append([(column, row) for row in rows])
    return [sum(parts, (PRODUCT,)) for parts in product(*factors)]


def _well_formed(basis: Basis, feature: tuple[int, ...], randomizer: Randomizer) -> bool:
    columns, sides = feature[1::2], feature[2::2]
    known = all(0 <= column < len(basis.levels) for column in columns)
    if not (known and 0 < len(columns) == len(sides)):
        return False
    levels, distinct = [basis.levels[c] for c in columns], len(set(columns)) == len(columns)
    if feature[0] == PRODUCT:
        allowed = len(columns) <= 2 and (distinct or not any(levels))
        return allowed and isinstance(randomizer, NumberRandomizer)
    return (
        feature[0] == CELL
        and distinct
        and all(side == (n or side) >= 2 for n, side in zip(levels, sides, strict=True))
        and isinstance(randomizer, RandomizedResponse)
        and randomizer.categories == math.prod(sides)
    )


class Questions:
    """A design's questions, laid out so that a block of users is answered at once.

    `places` says where each column of the basis stands in a record.
    """

    def __init__(
        self, basis: Basis, features: tuple[tuple[int, ...], ...], places: list[int]
    ) -> None:
        length = max(5, *map(len, features))
        table = np.array([f + (0,) * (length - len(f)) for f in features]).T.copy()
        self.is_cell = table[0] != PRODUCT
        self.columns, self.details = np.array(places)[table[1::2]], table[2::2]
        self.slots = np.array([len(f) // 2 for f in features])
        self.is_square = (self.slots == 2) & (self.columns[0] == self.columns[1])
        # A value's position along a cell's side is value * stretch + shift.
        numeric = (np.array(basis.levels) == 0)[table[1::2]]
        self._sides = np.maximum(self.details, 1)
        shifted = numeric & (table[0] >= GRID) & (self._sides > 1)
        stretch = np.where(shifted, 1 / spacing(self._sides), (self._sides - 1) / 2)
        self._shift = numeric * stretch + shifted * (table[0] - GRID) / SHIFTS
        self._stretch = np.where(numeric, stretch, self._sides > 1)
        self._is_number = (self.details[:2] == 0) & (self.slots > [[0], [1]])

    def answer(self, rows: Floats, questions: Ints, source: Source) -> Floats:
        """The true answers, in the shape (users, per_user) of `questions`."""
        asked, rows = questions.ravel(), np.asfortranarray(rows, float)
        answers = np.empty(asked.size)
        is_cell = np.broadcast_to(self._each(self.is_cell, asked), asked.shape)
        at = np.flatnonzero(~is_cell)
        answers[at] = self._products(rows, at // questions.shape[1], asked.take(at))
        at = np.flatnonzero(is_cell)
        answers[at] = self._cells(rows, at // questions.shape[1], asked.take(at), source)
        return answers.reshape(questions.shape)

    @staticmethod
    def _each(table: Any, asked: Ints) -> Any:
        """A table's entry for each question that is asked, or the one that all share."""
        return table[0] if (table == table[0]).all() else table.take(asked)

    def _read(self, rows: Floats, users: Ints, asked: Ints, slot: int) -> Floats:
        starts = self._each(self.columns[slot] * len(rows), asked)
        return rows.ravel(order="F").take(starts + users)

    def _products(self, rows: Floats, users: Ints, asked: Ints) -> Floats:
        # Flags choose by arithmetic, which is exact here and quicker than `np.where`.
        def factor(slot: int) -> Floats:
            values = self._read(rows, users, asked, slot)
            is_number = self._each(self._is_number[slot], asked)
            signs = parity(values.astype(np.int64), self._each(self.details[slot], asked))
            return values * is_number + signs * ~is_number  # an empty slot's sign is 1

        is_square = self._each(self.is_square * 1.0, asked)
        return factor(0) * factor(1) * (1 + is_square) - is_square

    def _cells(self, rows: Floats, users: Ints, asked: Ints, source: Source) -> Floats:
        cells = np.zeros(asked.size)
        for slot in range(self.slots.take(asked).max(initial=0)):
            sides = self._each(self._sides[slot] * 1.0, asked)
            position = self._read(rows, users, asked, slot)
            position *= self._each(self._stretch[slot], asked)
            position += self._each(self._shift[slot], asked)
            np.minimum(position, sides - 1, out=position)
            below = np.floor(position)
            position -= below
            cells *= sides
            cells += below
            cells += source.uniform(asked.size) < position
        return cells
