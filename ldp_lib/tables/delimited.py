"""CSV and its kin. Arrow parses the regular stretches, and Python's `csv` the others."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ldp_lib._validate import Ints
from ldp_lib.tables.dialect import find_layout, split_records
from ldp_lib.tables.lines import Lines, Stretch, is_padded, record_starts
from ldp_lib.tables.numerals import are_finite
from ldp_lib.tables.options import HEAD_ROWS, TableOptions, how_to_set
from ldp_lib.tables.source import InputFile
from ldp_lib.tables.table import Block, Mask, RawTable, Request
from ldp_lib.tables.widths import Widths
from ldp_lib.tables.words import extent

THREADS = min(os.cpu_count() or 1, 4)
AHEAD = 8  # stretches: enough to keep the threads busy while a chunk is randomized


class Delimited(RawTable):
    """A text file with a separator between its cells."""

    unit = "line"
    separator: str

    def __init__(
        self, source: InputFile, wanted: Sequence[str], options: TableOptions
    ) -> None:
        self._lines = Lines(source, options.encoding)
        head = self._lines.head(HEAD_ROWS)
        if not any(line.strip() for line in head):
            where = f" in its first {HEAD_ROWS} lines" if len(head) == HEAD_ROWS else ""
            raise ValueError(f"{source.name} is empty{where}")
        self._layout = layout = find_layout(head, wanted, options, source.name)
        super().__init__(source.name, layout.header)
        self.separator = layout.separator
        self._plain = True  # until Arrow fails to convert numbers: each try costs a parse
        self._nothing = b" \t\r\n" + self.separator.encode()  # what blank rows are made of
        if extent(self.names) == 1:
            self.hint = f" If it has more columns, {how_to_set('separator', 'CHARACTER')}."
        if layout.row_names:
            self.notes["row names"] = (
                f"{self.name}: the header is one cell short, so the first cell of each "
                "line was read as a row name, as R writes them."
            )
        self._catch_up()

    def blocks(self, request: Request) -> Iterator[Block]:
        widths = Widths(self, self._layout.sample, request.positions)
        stretches = (stretch.since(self._layout.data_line) for stretch in self._lines)
        unclosed = None
        for stretch, block in _ahead(
            lambda stretch: self._regular(stretch, request, widths.usual),
            (s for s in stretches if s.length),
        ):
            if unclosed:  # so the stretch was parsed from the middle of a quoted cell
                stretch = unclosed.then(stretch)
                block, unclosed = self._regular(stretch, request, widths.usual), None
            if block is None:
                block, unclosed = self._irregular(stretch, request.positions, widths)
            self._catch_up()
            yield block
        if unclosed:
            place = self.place(unclosed.first)
            raise ValueError(f"{place}: a quotation mark is never closed")

    def _catch_up(self) -> None:
        """Take over what the reading of the lines has found so far."""
        self.unfinished_line = self._lines.unfinished
        if self._lines.guessed_encoding and "encoding" not in self.notes:
            self.notes["encoding"] = (
                f"{self.name} is not UTF-8, and was read as Windows-1252; if that is "
                f"wrong, {how_to_set('encoding', 'NAME')}."
            )

    def _regular(self, stretch: Stretch, request: Request, width: int) -> Block | None:
        """The block, if the stretch is whole rows of the usual width."""
        data, first, separator = stretch.data, stretch.first, self.separator.encode()
        if is_padded(data, separator):
            return None
        table = None
        if self._plain and (mark := request.mark()):
            table = self._by_arrow(data, request, width, mark)
            if table is None:
                self._plain = False
        if table is None:
            table = self._by_arrow(data, request, width)
        if table is None:
            return None
        count = len(table) - (b'"' in data)
        line_each = count == stretch.length
        starts = np.arange(count) if line_each else record_starts(data, separator)
        if starts is None or len(starts) != count:
            return None
        texts = cache(lambda: data.splitlines(True))

        def row(line: int) -> list[str]:
            after = np.searchsorted(starts, line - first, "right")
            span = texts()[line - first : starts[after] if after < count else None]
            cells = split_records(span, self.separator, line, self.name)[0][line]
            return cells + [""] * (len(self.names) - len(cells))

        cells = [table[str(at)].chunk(0)[:count] for at in request.positions]
        unsure = np.ones(count, bool)
        for column in cells:
            if unsure.any():
                unsure &= _is_empty(column)
        block = self._block(stretch, texts, cells, starts, row, unsure)
        return replace(block, cells=request.prepare(block.cells))

    def _block(
        self,
        stretch: Stretch,
        texts: Callable[[], list[bytes]],
        cells: list[Any],
        starts: Ints,
        row: Callable[[int], list[str]],
        maybe_blank: Mask,
        **more: Any,
    ) -> Block:
        """The rows at `starts`. An empty line is a row only in a table of one column."""
        blank, void = maybe_blank, np.zeros(len(starts), bool)
        if blank.any():
            blank[blank] = [not texts()[at].strip(self._nothing) for at in starts[blank]]
        if blank.any() and extent(self.names) > 1:
            mark = self.separator.strip(" ").encode()
            void[blank] = [not (mark and mark in texts()[at]) for at in starts[blank]]
        block = Block(
            cells=cells,
            lines=starts + stretch.first,
            row=row,
            progress=stretch.progress,
            blank=blank,
            enclosed=self._enclosed(stretch, texts, starts),
            **more,
        )
        return block.only(~void) if void.any() else block

    def _enclosed(
        self, stretch: Stretch, texts: Callable[[], list[bytes]], starts: Ints
    ) -> dict[int, list[list[str]]]:
        """What a stray quote may have joined: lines that are each as wide as a row."""
        found: dict[int, list[list[str]]] = {}
        if len(starts) == stretch.length:
            return found
        mark, least = self.separator.encode(), extent(self.names) - 1
        ends = np.append(starts[1:], stretch.length)
        for start, end in np.c_[starts, ends][ends - starts > 1].tolist():
            lines = [text for text in texts()[start:end] if text.strip()]
            if all(least <= text.count(mark) <= len(self.names) for text in lines):
                found[stretch.first + start] = [
                    text.decode().replace('"', "").split(self.separator) for text in lines
                ]
        return found

    def _by_arrow(
        self, data: bytes, request: Request, width: int, mark: str | None = None
    ) -> Any:
        """The cells as text or, given a decimal `mark`, the numbers as finite floats.

        After quotes comes one more row, which an open one swallows.
        """
        names = [str(position) for position in range(width)]
        spare = names[len(self.names) :]  # past the header's end, so they must be empty
        used = list(dict.fromkeys([*map(str, request.positions), *spare]))
        floats = {str(at): pa.float64() for at in request.numbers if mark}
        if quoted := b'"' in data:
            data += self.separator.encode() * (width - 1) + b"\r\n"
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=len(data) + 1
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=self.separator,
                    quote_char=quoted and '"',
                    newlines_in_values=quoted,
                    ignore_empty_lines=False,
                ),
                pyarrow.csv.ConvertOptions(
                    include_columns=used,
                    column_types=dict.fromkeys(used, pa.string()) | floats,
                    decimal_point=mark or ".",
                    null_values=[w for w in request.missing if not (spare and w.strip())],
                    strings_can_be_null=True,
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        fits = all(table[name].null_count == len(table) for name in spare)
        return table if fits and all(are_finite(table[name]) for name in floats) else None

    def _irregular(
        self, stretch: Stretch, positions: Sequence[int], widths: Widths
    ) -> tuple[Block, Stretch | None]:
        """The block, and the last lines if they end inside a quoted cell."""
        texts, first = stretch.data.splitlines(True), stretch.first
        rows, done = split_records(texts, self.separator, first, self.name)
        ragged = {}
        for line, row in rows.items():
            if widths.is_odd(row) and texts[line - first].strip(self._nothing):
                ragged[line] = len(row)
            row += [""] * (len(self.names) - len(row))
        block = self._block(
            stretch._replace(length=done),
            lambda: texts,
            [pa.array([row[at] for row in rows.values()], pa.string()) for at in positions],
            np.fromiter(rows, np.int64) - first,
            rows.__getitem__,
            np.ones(len(rows), bool),
            ragged=ragged,
        )
        return block, stretch.since(first + done) if done < len(texts) else None


def _is_empty(cells: Any) -> Mask:
    if pa.types.is_floating(cells.type):
        if not cells.null_count:
            return np.zeros(len(cells), bool)
        return cells.is_null().to_numpy(zero_copy_only=False)
    lengths = pc.binary_length(cells)
    if cells.null_count:
        lengths = lengths.fill_null(0)
    return lengths.to_numpy() == 0


def _ahead(
    parse: Callable[[Stretch], Block | None], stretches: Iterable[Stretch]
) -> Iterator[tuple[Stretch, Block | None]]:
    """Each stretch and its block, in order, with a few more being parsed on threads."""
    with ThreadPoolExecutor(THREADS) as pool:
        waiting: deque[tuple[Stretch, Future[Block | None]]] = deque()
        for stretch in stretches:
            waiting.append((stretch, pool.submit(parse, stretch)))
            if len(waiting) > AHEAD:
                oldest, future = waiting.popleft()
                yield oldest, future.result()
        for oldest, future in waiting:
            yield oldest, future.result()
