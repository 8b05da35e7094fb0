"""Numbers as people spell them. Everything here works on whole Arrow arrays of text."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldp_lib._validate import Floats, Ints
from ldp_lib.tables.words import FALSE, INVISIBLE, TRUE

_CURRENCY = r"(?:[A-Z]{0,2}\p{Sc}|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|PLN|kr\.?|zł|Kč)"
_TIDY = (
    (f"[{INVISIBLE}]", ""),
    (r"[\p{Zs}\s]+", " "),
    (r'^ ?="(.*)" ?$', r"\1"),
    ("[−–]", "-"),
    ("’", "'"),
    ("^ | $", ""),
)
_UNSIGN = (
    (f"^{_CURRENCY} ?-$|^- ?{_CURRENCY}$", "0"),  # the accounting format's zero
    (f"^([-+(]?) ?{_CURRENCY} ?", r"\1"),
    (f" ?{_CURRENCY}(\\)?)$", r"\1"),
)
_FULL_WIDTH = "^[０-９．，＋－ ]+$"
_BARE = r"^[-+]?[0-9][0-9.,]*$"


def _grammar(mark: str, group: str) -> str:
    grouped = "|".join(rf"[1-9]\d{{0,2}}(?:[{gap}]\d{{3}})+" for gap in (group, " ", "'"))
    indian = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}" if group == "," else grouped
    plain = rf"(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:[eE][-+]?\d{{1,4}})?"
    return rf"^[-+]?(?:{plain}|(?:{grouped}|{indian})(?:[{mark}]\d*)?)$"


@dataclass(frozen=True)
class Readings:
    """What each text means under either decimal mark: NaN where it is no number."""

    by_mark: dict[str, Floats]
    currency: Any  # each text's currency sign or null; None if no text has one

    def needs(self, mark: str) -> Any:
        """Where a text is a number with this mark only."""
        return ~np.isnan(self.by_mark[mark]) & np.isnan(self.by_mark[other(mark)])

    def ambiguous(self) -> Any:
        """Where a text, such as 1.234, is a different number with each mark."""
        return np.abs(self.by_mark["."] - self.by_mark[","]) > 0


def other(mark: str) -> str:
    """The mark that groups thousands where `mark` is the decimal mark."""
    return "," if mark == "." else "."


def read_numbers(texts: Any) -> Readings:
    """Both readings of each text.

    >>> both = read_numbers(pa.array(["1,234", "(€1.234,50)", "n"])).by_mark
    >>> both["."].tolist(), both[","].tolist()
    ([1234.0, nan, nan], [1.234, -1234.5, nan])
    """
    currency = None
    if not pc.all(pc.match_substring_regex(texts, _BARE)).as_py():
        texts = _replace(texts, _TIDY)
        wide = pc.match_substring_regex(texts, _FULL_WIDTH)
        if pc.any(wide).as_py():  # only these, as NFKC would also make 102 of 10²
            texts = pc.if_else(wide, pc.utf8_normalize(texts, "NFKC"), texts)
        if pc.any(pc.match_substring_regex(texts, _CURRENCY)).as_py():
            signs = pc.extract_regex(texts, f"(?P<sign>{_CURRENCY})")
            currency, texts = pc.struct_field(signs, [0]), _replace(texts, _UNSIGN)
        # Accountants write (3) and 3.00- for -3.
        texts = pc.replace_substring_regex(texts, r"^\((.*)\)$|^(.*[.,]\d+)-$", r"-\1\2")
        lower = pc.ascii_lower(texts)
        for words, digit in ((TRUE, "1"), (FALSE, "0")):
            texts = pc.if_else(pc.is_in(lower, pa.array(words)), digit, texts)
    by_mark = {}
    for mark in ".,":
        valid = pc.match_substring_regex(texts, _grammar(mark, other(mark)))
        digits = pc.if_else(valid, texts, None)
        for old, new in ((other(mark), ""), (" ", ""), ("'", ""), (",", ".")):
            if old.encode() in _characters(digits):
                digits = pc.replace_substring(digits, old, new)
        values = digits.cast(pa.float64()).to_numpy(zero_copy_only=False)
        by_mark[mark] = np.where(np.isinf(values), np.nan, values)
    return Readings(by_mark, currency)


def meanings(text: str) -> list[float]:
    """The numbers that one cell could be, with a decimal point and then with a comma."""
    both = read_numbers(pa.array([text])).by_mark.values()
    return [float(number) for [number] in both if not np.isnan(number)]


def read_plain(texts: Any, mark: str | None) -> Any:
    """The quick way: an array of floats if all are spelled as by a program, or else None.

    While `mark` is not known, that means whole numbers.
    """
    characters = _characters(texts)
    if any(sign.encode() in characters for sign in ".," if sign != mark):
        return None
    if mark == "," and characters:
        nulls, offsets, _ = texts.buffers()
        buffers = [nulls, offsets, pa.py_buffer(characters.replace(b",", b"."))]
        texts = pa.Array.from_buffers(texts.type, len(texts), buffers, offset=texts.offset)
    if b" " in characters:
        texts = pc.ascii_trim_whitespace(texts)
    try:
        texts[:16].cast(pa.float64())  # Arrow is slow to fail on many cells
        values = texts.cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    return values if are_finite(values) else None


def are_finite(values: Any) -> bool:
    """Whether no float is NaN or infinite. Nulls do not count."""
    if math.isfinite(pc.sum(values, min_count=0).as_py()):  # quicker, but it can overflow
        return True
    return bool(pc.all(pc.is_finite(values)).as_py())


def _characters(texts: Any) -> bytes:
    buffer = texts.buffers()[2]
    return b"" if buffer is None else buffer.to_pybytes()


def _replace(texts: Any, rules: tuple[tuple[str, str], ...]) -> Any:
    for pattern, replacement in rules:
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    return texts


def distinct(cells: Any) -> tuple[Any, Ints]:
    """The distinct values in order of appearance, and each cell's place: -1 for a null."""
    encoded = cells.dictionary_encode()
    indices = encoded.indices.fill_null(-1) if cells.null_count else encoded.indices
    return encoded.dictionary, indices.to_numpy()
