"""A study's answer in one form for all tasks: as text, as a table and as JSON values."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ldp_lib._validate import Floats
from ldp_lib.protocols.base import Tally
from ldp_lib.protocols.estimate import Provenance
from ldp_lib.randomizers.source import Seed
from ldp_lib.studies.study import Study


def simulate(study: Study, chunks: Iterable[Any], *, rng: Seed = None) -> "Answer":
    """Play the devices and the server, on a table that comes in chunks of rows."""
    return estimate(study, study.protocol.collect(iter(chunks), rng=rng))


def estimate(study: Study, tally: Tally) -> "Answer":
    """The answer from the tally of a study's report files."""
    if not study.protocol.same_arguments(tally.protocol):
        raise ValueError("the tally belongs to another study")
    # What the protocol would warn of becomes the answer's notes.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        result = study.job.server(tally.protocol).estimate(tally)
        read = study.job.read(result)
    notes = [*getattr(result, "warnings", ()), *read.pop("notes", ())]
    for each in caught:
        if issubclass(each.category, UserWarning):
            notes.append(str(each.message))
        else:
            warnings.warn(each.message, stacklevel=2)
    read.update({key: np.array(read[key], float) for key in ("value", "stderr")})
    if not np.isfinite([read["value"], read["stderr"]]).all():
        raise ValueError("the answer is too large to hold: rescale the study's ranges")
    read.update(notes=tuple(dict.fromkeys(notes)), result=result, privacy=result.privacy)
    return Answer(
        study=study, n=tally.n, simulated=tally.simulated, left_out=tally.left_out, **read
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class Answer(Provenance):
    """A `value` and a `stderr` for each of `names`, from `n` users who spent `privacy`.

    A density's `approximation` bounds each query's bias, which `stderr` leaves out.
    `notes` say why the answer deserves little trust, if it does. `result` is the protocol's
    own result, which can predict, or answer further queries. `simulated` is true if any of
    the noise came from a seed, so that it protects no one.
    """

    study: Study
    value: Floats
    stderr: Floats
    approximation: tuple[float, ...] = ()
    notes: tuple[str, ...]
    result: Any

    @cached_property
    def names(self) -> tuple[str, ...]:
        """What each value is."""
        return self.study.job.names

    @cached_property
    def intervals(self) -> Floats:
        """A row (low, high) for each value: its 95% interval. An end may be infinite."""
        return self.study.job.intervals(self)

    @property
    def caveat(self) -> str | None:
        """What the intervals assume about a bias, if that could make them miss."""
        return getattr(self.result, "caveat", None)

    @property
    def unit(self) -> str:
        """What kind of number each value is."""
        return self.study.job.unit

    @property
    def title(self) -> str:
        """What the whole answer is."""
        return self.study.job.title

    def rows(self, exact: Floats | None = None) -> tuple[list[str], list[list[str]]]:
        """A header and rows of text, with the digits that the standard errors justify."""
        header = ["", "estimate", "std. error", "95% interval"]
        header += ["bias at most"] * bool(self.approximation)
        rows = []
        for at, name in enumerate(self.names):
            value, stderr = self.value[at], self.stderr[at]
            numbers = [value, stderr, *self.intervals[at]]
            numbers += self.approximation[at : at + 1]
            numbers += [] if exact is None else [exact[at]]
            value, stderr, low, high, *rest = (_rounded(x, stderr) for x in numbers)
            rows.append([name, value, stderr, f"{low} to {high}", *rest])
        return header + ["NOT PRIVATE"] * (exact is not None), rows

    def to_dict(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        common = {"task": self.study.task, "n": self.n} | vars(self.privacy)
        common |= {"simulated": self.simulated, "warnings": list(self.notes)}
        return common | self.study.job.report(self)

    def arrange(
        self, value: Floats, stderr: Floats | None = None, **more: Any
    ) -> dict[str, Any]:
        """Numbers in the order of `names`, under the task's JSON keys."""
        lists = {"value": value} | ({} if stderr is None else {"stderr": stderr}) | more
        rows = zip(*(np.asarray(each).tolist() for each in lists.values()), strict=True)
        return self.study.job.arrange([dict(zip(lists, row, strict=True)) for row in rows])

    def __repr__(self) -> str:
        width = max(map(len, self.names))
        lines = [f"{row[0]:{width}}  {row[1]} ± {row[2]}" for row in self.rows()[1]]
        notes = [f"Warning: {note}" for note in self.notes]
        return "\n".join([self.title, *lines, f"({self.origin})", *notes])


def _rounded(number: float, stderr: float) -> str:
    """A number, down to the second digit of its standard error.

    >>> _rounded(20.4567, 0.52), _rounded(51234.5, 812), _rounded(-0.0001, 0.1)
    ('20.46', '51,234', '0.00')
    """
    if np.isinf(number):
        return "-∞" if number < 0 else "∞"
    places = 1 - int(f"{stderr:.1e}".partition("e")[2])
    if stderr == 0 or abs(places) > 9 or abs(number) >= 1e15:
        return f"{number:.6g}"
    return f"{number:z,.{max(places, 0)}f}"
