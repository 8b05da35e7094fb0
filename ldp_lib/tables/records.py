"""From a file to its complete records, a block at a time, with every row accounted for."""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from operator import and_, or_
from typing import Any

import numpy as np

from ldp_lib._validate import Ints
from ldp_lib.columns import Categories, Column
from ldp_lib.tables.cells import CategoryParser, Holds, NumberParser, Parsed
from ldp_lib.tables.counts import RowCounts
from ldp_lib.tables.delimited import Delimited
from ldp_lib.tables.footer import Label, with_labels
from ldp_lib.tables.header import locate
from ldp_lib.tables.mark import DecimalMark
from ldp_lib.tables.options import TableOptions, how_to_set
from ldp_lib.tables.source import InputFile
from ldp_lib.tables.table import Block, Mask, RawTable, Request
from ldp_lib.tables.totals import Totals
from ldp_lib.tables.words import MISSING, extent, filled, is_usual_name, key, quote


def open_table(source: InputFile, wanted: Sequence[str], options: TableOptions) -> RawTable:
    """The table in `source`, whatever its format. Each format's library loads on demand."""
    kind = source.kind()
    if kind == "workbook":
        from ldp_lib.tables.workbook import open_sheet

        return open_sheet(source, wanted, options)
    if kind == "parquet":
        from ldp_lib.tables.parquet import Parquet

        return Parquet(source, wanted)
    return Delimited(source, wanted, options)


class RowParser:
    """The declared columns of a table: floats, and categories as their positions.

    Iterating gives each block's complete records, by column, and the share of the file that
    is read. It enters every row in `counts`.
    """

    def __init__(
        self,
        table: RawTable,
        columns: Mapping[str, Column],
        options: TableOptions,
        counts: RowCounts,
    ) -> None:
        self._table, self._names, self._counts = table, list(columns), counts
        self._footer = options.footer
        place, hint = table.place(table.header.line), table.hint + table.encoding_hint()
        self._positions = locate(table.header, self._names, place, hint)
        self._mark = mark = DecimalMark(table, options.decimal, self._number_cells)
        self._parsers = [
            CategoryParser(name, column, mark, table)
            if isinstance(column, Categories)
            else NumberParser(name, column, mark)
            for name, column in columns.items()
        ]
        pairs = zip(self._positions, self._parsers, strict=True)
        numbers = [at for at, p in pairs if isinstance(p, NumberParser)]
        self._totals = Totals(table, numbers)
        # A column that is declared twice may be wanted as text too.
        self._numbers = [at for at in numbers if self._positions.count(at) == 1]
        listed = [c.values for c in columns.values() if isinstance(c, Categories)]
        self._categories = {key(value) for values in listed for value in values}
        self._header = list(map(key, table.names[: extent(table.names)]))
        # In a survey of boxes to tick, one who ticks them all repeats the header.
        unused = [name for at, name in enumerate(table.names) if at not in self._positions]
        named = any(map(is_usual_name, unused))
        self._header_is_answer = self._holds(table.names) is Holds.ANSWER and not named
        listed_response = key("Response") in self._categories
        self._extra = [
            line
            for line, row in table.header.extra.items()
            if not (listed_response and self._holds(row) is Holds.ANSWER)
        ]
        self._explain_header()

    def __iter__(self) -> Iterator[tuple[list[Any], float]]:
        counts, table = self._counts, self._table
        blank_is_answer = self._holds([]) is Holds.ANSWER
        lone = table.free_form and len(self._header) == 1
        trailing = blanks = 0
        for block, label in self._blocks():
            counts.read += len(block.lines)
            if label and self._is_footer(block, label):
                counts.left_out["footer"] += 1
                continue
            if (empty := int(np.count_nonzero(block.blank))) and blank_is_answer:
                blanks += empty
            elif lone:  # a blank line is an empty cell, unless it ends the file
                if empty < len(block.blank):
                    trailing = int(block.blank[::-1].argmin())
                else:
                    trailing += empty
            elif empty:
                counts.left_out["missing"] += empty
                counts.empty += empty
                block = block.only(~block.blank)
            if len(block.lines):
                yield self._records(block), block.progress
        if trailing:
            counts.read -= trailing
            counts.left_out["missing"] -= trailing
            counts.missing[self._names[0]] -= trailing
        if blanks:
            table.notes["blank"] = (
                f"{table.name}: empty rows were read as people, since the study has "
                f'"" as an answer in every column. There were {blanks:,}.'
            )

    def _records(self, block: Block) -> list[Any]:
        counts, pairs = self._counts, zip(self._parsers, block.cells, strict=True)
        parsed = [parser.parse(cells, block.lines) for parser, cells in pairs]
        people = self._check(block, parsed)
        keep = people & ~reduce(or_, [column.missing for column in parsed])
        rows, kept = int(np.count_nonzero(people)), int(np.count_nonzero(keep))
        counts.reported += kept
        counts.left_out.update(missing=rows - kept, repeated_header=len(people) - rows)
        for name, at, column in zip(self._names, self._positions, parsed, strict=True):
            if kept < rows:
                counts.missing[name] += int(np.count_nonzero(column.missing & people))
            if column.values.dtype == np.float64:
                self._totals.add(at, column.values)
        return [c.values if kept == len(keep) else c.values[keep] for c in parsed]

    def _blocks(self) -> Iterator[tuple[Block, Label | None]]:
        table = self._table
        missing = [word for word in MISSING if key(word) not in self._categories]
        blocks = table.blocks(
            Request(
                self._positions,
                missing,
                self._prepare,
                self._numbers,
                lambda: self._mark.settled,
            )
        )
        if self._extra:
            blocks = (block.only(~np.isin(block.lines, self._extra)) for block in blocks)
        if not table.free_form:
            return ((block, None) for block in blocks)
        return with_labels(blocks, self._categories, len(filled(table.names)), self._footer)

    def _prepare(self, columns: list[Any]) -> list[Any]:
        return [p.prepare(cells) for p, cells in zip(self._parsers, columns, strict=True)]

    def _number_cells(self) -> Iterator[tuple[Any, Ints]]:
        for block, label in self._blocks():
            for parser, cells in zip(self._parsers, block.cells, strict=True):
                if isinstance(parser, NumberParser) and label is None:
                    yield cells, block.lines

    def _holds(self, row: list[str]) -> Holds:
        """What a row holds in the declared columns."""
        pairs = zip(self._positions, self._parsers, strict=True)
        return max(parser.holds(row[at] if at < len(row) else "") for at, parser in pairs)

    def _is_footer(self, block: Block, label: Label) -> bool:
        line = int(block.lines[0])
        row, ragged = block.row(line), line in block.ragged
        if label is not Label.DECLARED and self._is_header(row):
            return False
        return self._totals.is_footer(line, row, label, self._holds(row), ragged)

    def _check(self, block: Block, parsed: list[Parsed]) -> Mask:
        """Raise the block's first fault. Otherwise, mark the rows that are not headers."""
        table = self._table
        doubtful = reduce(or_, [column.bad for column in parsed]).copy()
        if not self._header_is_answer and all(c.echo is not False for c in parsed):
            doubtful |= reduce(and_, [column.echo for column in parsed])
        doubtful[np.searchsorted(block.lines, [*block.ragged, *block.enclosed])] = True
        people = np.ones(len(doubtful), bool)
        for index in np.flatnonzero(doubtful).tolist():
            line = int(block.lines[index])
            row = block.row(line)
            if table.free_form and self._is_header(row):
                people[index] = False
                note = "the header is repeated; repeats were left out."
                table.notes.setdefault("header", f"{table.place(line)}: {note}")
                continue
            if line in block.ragged:
                table.check_width(line, block.ragged[line])
            if line in block.enclosed:
                self._check_quotes(line, block.enclosed[line])
            for at, column in enumerate(parsed):
                if column.bad[index]:
                    complaint = self._parsers[at].complaint(row[self._positions[at]])
                    raise ValueError(
                        f"{table.place(line)}, column {quote(self._names[at])}: {complaint}"
                    )
        return people

    def _is_header(self, row: list[str]) -> bool:
        cells = row[: extent(row)]
        # Under R's row names, the header stands one cell to the left.
        shifted = self._header[0] == "" and row[0].strip()
        names = self._header[1:] if shifted else self._header
        return not self._header_is_answer and list(map(key, cells)) == names

    def _check_quotes(self, line: int, rows: list[list[str]]) -> None:
        holds = [self._holds(row) for row in rows]
        if Holds.FAULT not in holds and holds.count(Holds.ANSWER) > 1:
            raise ValueError(
                f"{self._table.place(line)}: a quotation mark joins {len(rows)} lines that "
                "each look like a person's row. Delete the mark, or the line breaks."
            )

    def _explain_header(self) -> None:
        table, header = self._table, self._table.header
        if self._extra:
            table.notes["survey"] = (
                f"{table.name}: read {table.unit} {' and '.join(map(str, self._extra))} as "
                "part of the header, as in a survey export."
            )
        if header.title:
            table.notes["title"] = (
                f"{table.place(header.line)} was read as the header. If {table.unit} "
                f"{header.title} is, {how_to_set('header', header.title)}."
            )
