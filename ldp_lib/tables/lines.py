"""A text file as stretches of whole lines, and quick facts about their bytes."""

from collections.abc import Generator
from itertools import chain
from typing import NamedTuple

import numpy as np

from ldp_lib._validate import Ints
from ldp_lib.tables.encoding import Recoder
from ldp_lib.tables.source import SAVE_AS, InputFile

BLOCK_BYTES = 1 << 21
MAX_LINE_BYTES = 1 << 22
_LF, _CR, _SPACE, _QUOTE = b'\n\r "'


class Stretch(NamedTuple):
    """Whole lines of UTF-8, each with its line end."""

    data: bytes
    first: int  # the number of the first line
    length: int  # in lines
    progress: float

    def since(self, line: int) -> "Stretch":
        """The part from `line` on."""
        if line <= self.first:
            return self
        rest = self.data.splitlines(True)[line - self.first :]
        return Stretch(b"".join(rest), line, len(rest), self.progress)

    def then(self, later: "Stretch") -> "Stretch":
        """This stretch and the next, as one."""
        length = self.length + later.length
        return Stretch(self.data + later.data, self.first, length, later.progress)


class Lines:
    """The lines of a text file, which may be read any number of times."""

    def __init__(self, source: InputFile, encoding: str | None) -> None:
        self._source, self._encoding = source, encoding
        self.guessed_encoding = False
        self.unfinished = 0  # the last line, if it has no line end

    def __iter__(self) -> Generator[Stretch, None, None]:
        name, recoder, line = self._source.name, None, 1
        for piece, progress in chain(self._source.pieces(BLOCK_BYTES), [(b"", 1.0)]):
            recoder = recoder or Recoder(piece, self._encoding)
            try:
                data = recoder.feed(piece, final=not piece)
            except UnicodeError:
                raise ValueError(
                    f"{name} is not in the encoding {self._encoding}"
                ) from None
            self.guessed_encoding |= recoder.guessed
            if not piece:
                data = data.rstrip(b"\x1a")  # the end-of-file mark of DOS
                if data and not data.endswith((b"\n", b"\r")):
                    data += b"\n"
                    self.unfinished = line + _count_lines(data) - 1
            if (zero := data.find(b"\0")) >= 0:
                raise ValueError(
                    f"{name}, line {line + _count_lines(data[:zero])}: expected text, "
                    f"found a NUL byte. Delete it or, if the file is not text, {SAVE_AS}"
                )
            if data:
                stretch = Stretch(data, line, _count_lines(data), progress)
                yield stretch
                line += stretch.length
            if recoder.waiting > MAX_LINE_BYTES:
                raise ValueError(
                    f"{name}, line {line}: longer than the limit of {MAX_LINE_BYTES >> 20} MB"
                )

    def head(self, count: int) -> list[bytes]:
        """The first `count` lines, or fewer if they are very long."""
        lines: list[bytes] = []
        for stretch in self:
            lines += stretch.data.splitlines(True)[: count - len(lines)]
            if len(lines) == count or sum(map(len, lines)) > MAX_LINE_BYTES:
                break
        return lines


def record_starts(data: bytes, separator: bytes) -> Ints | None:
    r"""The lines, from 0, that start outside quotes; None if a quote is out of place.

    >>> record_starts(b'1,"a\nb"\n2,c\n', b",").tolist()
    [0, 2]
    """
    codes = np.frombuffer(data, np.uint8)
    quotes = np.flatnonzero(codes == _QUOTE)
    # A quote at position 0 looks back at the last byte, which is a line end.
    outside = np.concatenate([codes[quotes[::2] - 1], codes[quotes[1::2] + 1]])
    if len(quotes) % 2 or not np.isin(outside, list(b'"\r\n' + separator)).all():
        return None
    ends = np.flatnonzero(_line_ends(data))[:-1]
    return np.flatnonzero(np.append(True, np.searchsorted(quotes, ends) % 2 == 0))


def is_padded(data: bytes, separator: bytes) -> bool:
    """Whether spaces align the columns or precede an opening quote: Arrow keeps those."""
    if b" " not in data or not (separator == b" " or b'"' in data):
        return False
    codes = np.frombuffer(data, np.uint8)
    spaces = np.flatnonzero(codes == _SPACE)
    edges = list(b" \r\n" + separator)
    leading, after = np.isin(codes[spaces - 1], edges), codes[spaces + 1]
    if separator == b" ":
        return bool((leading | np.isin(after, edges)).any())
    return bool((leading & (after == _QUOTE)).any())


def _line_ends(data: bytes) -> np.ndarray:
    """Where a line's last byte is: an LF, or a CR with no LF after it."""
    codes = np.frombuffer(data, np.uint8)
    ends = codes == _LF
    if b"\r" in data:
        returns = codes == _CR
        returns[:-1] &= ~ends[1:]
        ends |= returns
    return ends


def _count_lines(data: bytes) -> int:
    return int(np.count_nonzero(_line_ends(data)))
