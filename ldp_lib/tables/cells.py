"""Cells turned into the numbers and categories that a study declares."""

from decimal import Decimal
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldp_lib._validate import Ints
from ldp_lib.columns import Categories, Column
from ldp_lib.tables.mark import DecimalMark
from ldp_lib.tables.numerals import distinct, meanings, other, read_numbers, read_plain
from ldp_lib.tables.options import how_to_set
from ldp_lib.tables.table import Mask, RawTable
from ldp_lib.tables.words import FALSE, MISSING_KEYS, TRUE, key, listing, quote

_MISSING, _UNKNOWN = -1, -2
_MARK_NAMES = {".": "point", ",": "comma"}


class Holds(IntEnum):
    """What a cell holds, from best to worst. A row is as good as its worst cell."""

    ANSWER = 0
    UNLISTED = 1  # an answer, thanks to a catch-all category
    NOTHING = 2
    FAULT = 3


class Parsed(NamedTuple):
    """One column of one block."""

    values: Any
    missing: Mask
    bad: Mask
    echo: Mask | bool = False  # the cells that repeat the column's name, yet are not bad


class NumberParser:
    """Reads one column of numbers."""

    def __init__(self, name: str, column: Column, decimal: DecimalMark) -> None:
        self._name, self._column, self._decimal = name, column, decimal
        self._no_answer = MISSING_KEYS.union(map(key, column.missing))
        self._currency: str | None = None

    def prepare(self, cells: Any) -> Any:
        """Text as floats if it is plain. Nothing learnt later can change these values."""
        if not pa.types.is_string(cells.type):
            return cells
        plain = read_plain(cells, self._decimal.settled)
        return cells if plain is None else plain

    def parse(self, cells: Any, lines: Ints) -> Parsed:
        """Floats, with the missing and the unreadable cells marked."""
        if pa.types.is_string(cells.type):
            if not self._decimal.settled:  # the first few cells usually show it
                self._decimal.look_at(cells[:32], lines[:32])
            cells = self.prepare(cells)
        if pa.types.is_string(cells.type):
            values, missing = self._from_text(cells, lines)
        else:
            values = cells.to_numpy(zero_copy_only=False).astype(np.float64, copy=False)
            missing = np.isnan(values)
        bad = ~(np.isfinite(values) | missing)
        if self._column.missing:
            missing |= self._column.is_missing(values) & ~bad
        return Parsed(values, missing, bad)

    def _from_text(self, cells: Any, lines: Ints) -> tuple[Any, Mask]:
        texts, inverse = distinct(cells)
        readings, decimal = read_numbers(texts), self._decimal
        decimal.learn(texts, inverse, readings, lines)
        if not decimal.settled and (unsure := readings.ambiguous()).any():
            rows = np.append(unsure, False)[inverse]
            decimal.settle(cells[int(rows.argmax())].as_py(), lines[rows], self._name)
        values = np.append(readings.by_mark[decimal.shown or "."], np.nan)
        missing = np.isnan(values)
        unread = np.flatnonzero(missing[:-1])
        words = texts.take(unread).to_pylist()
        missing[unread] = [key(word) in self._no_answer for word in words]
        if readings.currency is not None:
            signs = readings.currency.filter(pa.array(~np.isnan(values[:-1]))).drop_null()
            self._currency = self._currency or (signs[0].as_py() if len(signs) else None)
            foreign = pc.not_equal(readings.currency, self._currency or "").fill_null(False)
            values[:-1][foreign.to_numpy(zero_copy_only=False)] = np.nan
        return values[inverse], missing[inverse]

    def holds(self, text: str) -> Holds:
        """What one cell holds. Nothing is learnt from it."""
        if key(text) in self._no_answer:
            return Holds.NOTHING
        return Holds.ANSWER if meanings(text) else Holds.FAULT

    def complaint(self, text: str) -> str:
        """Why `text` was refused."""
        readings, mark = read_numbers(pa.array([text])), self._decimal.shown or "."
        found = f"found {quote(text)}"
        if readings.needs(other(mark))[0]:
            return (
                f"expected a number with a decimal {_MARK_NAMES[mark]}, "
                f"{self._decimal.reason}, but {found}. A file must use one mark throughout; "
                f"if that is the {_MARK_NAMES[other(mark)]}, "
                f"{how_to_set('decimal', other(mark))}."
            )
        if readings.currency is not None and not np.isnan(readings.by_mark[mark][0]):
            return f"expected an amount in {self._currency}, like those above, but {found}."
        if text.strip().endswith("%"):
            return (
                f"expected a number, {found}. A percentage is ambiguous, as 5% may stand "
                "for 5 or 0.05: save the column as plain numbers."
            )
        return (
            f"expected a number, {found}. If it stands for no answer, list it under the "
            "column's missing codes."
        )


class CategoryParser:
    """Reads one column of categories, as their positions in the declared list."""

    def __init__(
        self, name: str, column: Categories, decimal: DecimalMark, table: RawTable
    ) -> None:
        self._name, self._column, self._decimal, self._table = name, column, decimal, table
        self._literal = {str(value) for value in column.values}
        listed: dict[object, int] = {}
        for code, value in enumerate(column.values):
            listed[key(value)] = _UNKNOWN if key(value) in listed else code
        self._keyed = {key(c): _MISSING for c in column.missing if c is not None} | listed
        self._numeric = any(isinstance(known, Decimal) for known in self._keyed)
        self._other = _UNKNOWN if column.other is None else column.find([column.other])[0]
        # In text, a null is a word such as NA that no category claims. In Parquet it is "".
        self._null = _MISSING if table.free_form else self._code("")
        self._seen: dict[Any, int] = {}
        self._echoes: set[Any] = set()

    def prepare(self, cells: Any) -> Any:
        """The cells as indices into their distinct values."""
        return cells.dictionary_encode()

    def parse(self, cells: Any, lines: Ints) -> Parsed:
        """Positions, with the missing and the unknown cells marked."""
        texts, inverse = distinct(cells)
        found = [value if value == value else "" for value in texts.to_pylist()]
        if len(self._seen) > 100_000:
            self._seen.clear()
        new = [value for value in found if value not in self._seen]
        self._seen.update({value: self._code(value) for value in new})
        self._echoes.update(value for value in new if key(value) == key(self._name))
        known = np.array([*map(self._seen.get, found), self._null], np.int16)
        if self._numeric and pa.types.is_string(texts.type):
            self._respell(found, known, lines, inverse)
        known[known == _UNKNOWN] = self._other
        codes = known.take(inverse)
        echo: Mask | bool = False
        if self._echoes:
            echo = np.array([*(value in self._echoes for value in found), False])[inverse]
        return Parsed(codes, codes == _MISSING, codes == _UNKNOWN, echo)

    def holds(self, text: str) -> Holds:
        """What one cell holds. Nothing is learnt from it."""
        code = self._code(text)
        if code == _UNKNOWN and self._numeric:
            both = read_numbers(pa.array([text])).by_mark.values()
            code = max(self._keyed.get(key(number), _UNKNOWN) for [number] in both)
        if code == _UNKNOWN:
            return Holds.FAULT if self._other == _UNKNOWN else Holds.UNLISTED
        return Holds.NOTHING if code == _MISSING else Holds.ANSWER

    def complaint(self, text: str) -> str:
        """Why `text` was refused."""
        hint = "" if text.isascii() else self._table.encoding_hint()
        return f"expected one of {listing(self._column.values)}, found {quote(text)}.{hint}"

    def _code(self, value: Any) -> int:
        loose = key(value)
        if self._column.is_missing([value])[0]:
            return _MISSING
        if (place := self._column.find([value])[0]) >= 0:
            return int(place)
        if loose in self._keyed:
            return self._keyed[loose]
        if loose in TRUE or loose in FALSE:
            return self._keyed.get(key(loose in TRUE), _UNKNOWN)
        return _MISSING if loose in MISSING_KEYS else _UNKNOWN

    def _respell(self, texts: list[str], known: Any, lines: Ints, inverse: Ints) -> None:
        """Match numbers with a decimal comma or grouped digits to numeric categories."""
        odd = [at for at, text in enumerate(texts) if text not in self._literal]
        if not odd:
            return
        readings = read_numbers(pa.array([texts[at] for at in odd], pa.string()))
        for index, (at, unsure) in enumerate(zip(odd, readings.ambiguous(), strict=True)):
            codes = {
                mark: self._keyed.get(key(values[index]), self._other)
                for mark, values in readings.by_mark.items()
                if not np.isnan(values[index])
            }
            if unsure and codes["."] != codes[","] and _UNKNOWN not in codes.values():
                mark = self._decimal.settle(texts[at], lines[inverse == at], self._name)
                known[at] = codes[mark]
            elif codes and known[at] == _UNKNOWN:
                known[at] = max(codes.values())
