"""The shape that every file format is brought into: a header, then blocks of cells."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ldp_lib._validate import Ints
from ldp_lib.tables.header import Header
from ldp_lib.tables.words import extent

Mask = NDArray[np.bool_]


@dataclass(frozen=True, kw_only=True)
class Block:
    """Some successive rows. A line with no cells at all is not a row."""

    cells: list[Any]  # an Arrow array for each column that was asked for
    lines: Ints  # the line on which each row starts, counted from 1
    row: Callable[[int], list[str]]  # all the cells of the row on a given line
    progress: float
    blank: Mask  # the rows whose every cell is empty
    ragged: dict[int, int] = field(default_factory=dict)  # line: its odd number of cells
    # The lines of a row with a quoted line break, if each is as wide as a row by itself.
    enclosed: dict[int, list[list[str]]] = field(default_factory=dict)

    def only(self, keep: Mask) -> "Block":
        """The rows where `keep` is true."""
        dropped = set(self.lines[~keep].tolist()) if self.ragged or self.enclosed else ()
        return replace(
            self,
            cells=[cells.filter(pa.array(keep)) for cells in self.cells],
            lines=self.lines[keep],
            blank=self.blank[keep],
            enclosed={at: rows for at, rows in self.enclosed.items() if at not in dropped},
            ragged={line: n for line, n in self.ragged.items() if line not in dropped},
        )


class Request(NamedTuple):
    """The columns to read, and short cuts that a format may take or leave."""

    positions: Sequence[int]
    missing: Sequence[str]  # cells spelled so may come as nulls
    prepare: Callable[[list[Any]], list[Any]]  # work on a block that suits any thread
    numbers: Sequence[int]  # the positions whose cells may come as finite floats
    mark: Callable[[], str | None]  # their decimal mark, once it is settled


class RawTable(ABC):
    """An open table whose header has been found."""

    unit = "row"
    separator: str | None = None
    free_form = True  # whether people can type totals and remarks into it
    hint = ""  # what else could explain a column that is not found
    unfinished_line = 0  # the last line, if it has no line end

    def __init__(self, name: str, header: Header) -> None:
        self.name, self.header, self.names = name, header, header.names
        self.notes: dict[str, str] = {}  # by subject, so that each is said once

    def place(self, line: int | None) -> str:
        """The file and a line of it, for a message."""
        return self.name if line is None else f"{self.name}, {self.unit} {line}"

    def encoding_hint(self) -> str:
        """A sentence for a message about text that matches nothing, if it may help."""
        return f" {self.notes['encoding']}" if "encoding" in self.notes else ""

    def check_width(self, line: int, count: int) -> None:
        """Refuse a ragged line of `count` cells, or take note of it if it is only short."""
        place, width = self.place(line), extent(self.names)
        fault = f"{place}: expected {width} cells as in the header, found {count}"
        if count > width:
            raise ValueError(
                f"{fault}, which is too many. A cell that holds {self.separator!r} needs "
                "quotation marks."
            )
        if line == self.unfinished_line:
            raise ValueError(f"{fault} and no line end. The file seems to be cut short.")
        if self.separator == " ":
            raise ValueError(f"{fault}. Between spaces, write a missing cell as NA.")
        note = "This and any other short lines were read as ending in empty cells."
        self.notes.setdefault("short", f"{fault}. {note}")

    @abstractmethod
    def blocks(self, request: Request) -> Iterator[Block]:
        """The rows below the header."""
