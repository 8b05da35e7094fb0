"""Ask each user a few questions out of many, chosen at random and in public."""

from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ldp_lib._validate import Floats, Ints, counted, integer, settle
from ldp_lib.randomizers.base import Moments, NumberRandomizer, Randomizer
from ldp_lib.randomizers.source import TICKETS, Source

MAX_QUESTIONS = 2**22
_MAX_SUMS = 2**25  # in a tally, and in the weights: 256 MB
_BLOCK = 2**16  # random words handled at a time, to stay in the processor's cache

# glibc keeps freed memory in proportion to the largest array freed so far. Until there has
# been one like this, it returns each block's temporaries to the system, which takes longer
# than the work on them. The array is never touched, so it costs nothing.
np.empty(32 * _BLOCK)


class Assignment(NamedTuple):
    """The public side of a run of users: what each is asked, with any shared randomness."""

    users: slice
    questions: Ints
    shared: Floats


def check_size(size: int, what: str = "the number of questions") -> None:
    """Refuse a design that memory cannot hold, before anything is built."""
    if size > MAX_QUESTIONS:
        raise ValueError(f"{what} is {counted(size)}, above the limit of {MAX_QUESTIONS:,}")


def whole_weights(shares: Any) -> tuple[int, ...]:
    """Positive integer weights in nearly the given proportions.

    >>> whole_weights([1, 3])
    (16384, 49152)
    """
    scaled = np.asarray(shares, dtype=float) * max(2**16, 4 * len(shares)) / np.sum(shares)
    return tuple(np.maximum(np.rint(scaled), 1).astype(int).tolist())


@dataclass(frozen=True, kw_only=True)
class Sampler:
    """Each user answers `per_user` of `size` questions: the paper's Lemma 22.

    The questions come from a public seed, so they depend neither on the records nor on
    their order. A user's first question is drawn by the weights, and the others follow at
    even steps through the weights. With ``per_user == size`` and equal weights, every user
    answers everything.

    Parameters
    ----------
    randomizers
        The randomizers in use, each with the budget of one answer.
    size
        The number of questions.
    per_user
        How many answers a user sends.
    weights
        How often each question is asked, as integers. Equal by default.
    kinds
        Which of `randomizers` each question uses. The first by default.

    Examples
    --------
    >>> from ldp_lib.randomizers import OneBit
    >>> sampler = Sampler(randomizers=(OneBit(epsilon=0.5),), size=25, per_user=2)
    >>> round(sampler.privacy_loss, 9), sampler.bits
    (1.0, 2)
    """

    randomizers: tuple[Randomizer, ...]
    size: int
    per_user: int = 1
    weights: tuple[int, ...] | None = None
    kinds: tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        settle(self, size=integer("size", self.size), randomizers=tuple(self.randomizers))
        check_size(self.size)
        settle(self, per_user=integer("per_user", self.per_user, most=self.size))
        suitable = all(isinstance(r, Randomizer) for r in self.randomizers)
        if not self.randomizers or not suitable:
            raise TypeError(f"randomizers must be Randomizers, not {self.randomizers!r}")
        limits = {"weights": (1, _MAX_SUMS), "kinds": (0, len(self.randomizers) - 1)}
        for name, (least, most) in limits.items():
            if (given := getattr(self, name)) is not None:
                if len(given) != self.size:
                    raise ValueError(f"{name} has {len(given)} entries, not {self.size}")
                settle(self, **{name: tuple(integer(name, v, least, most) for v in given)})
        integer("the sum of the weights", self._total, most=_MAX_SUMS)
        integer("the number of sums in a tally", self.size * self.width, most=_MAX_SUMS)

    @property
    def privacy_loss(self) -> float:
        """The loss of a user's whole report: the answers' losses add up."""
        return self.per_user * max(r.privacy_loss for r in self.randomizers)

    @property
    def bits(self) -> int:
        """The size of the longest report."""
        return self.per_user * max(r.bits for r in self.randomizers)

    @property
    def width(self) -> int:
        """How many sums a tally keeps for each question."""
        return max(r.width for r in self.randomizers)

    @property
    def rates(self) -> Floats:
        """For each question, the expected number of answers from one user."""
        weights = np.ones(self.size) if self.weights is None else np.array(self.weights)
        return weights * (self.per_user / self._total)

    @cached_property
    def _total(self) -> int:
        return self.size if self.weights is None else sum(self.weights)

    @cached_property
    def _question_at(self) -> Ints:
        return np.repeat(np.arange(self.size), self.weights or 1)

    @cached_property
    def kind_of(self) -> Ints:
        """For each question, the place of its randomizer in `randomizers`."""
        return np.zeros(self.size, np.int64) if self.kinds is None else np.array(self.kinds)

    def randomizer_of(self, question: int) -> Randomizer:
        """The randomizer through which one question is answered."""
        return self.randomizers[self.kind_of[question]]

    @cached_property
    def _draws(self) -> int:
        return max(r.shared_draws for r in self.randomizers)

    @property
    def words(self) -> int:
        """How many public 64-bit words decide one user's assignment.

        One chooses the questions, unless everyone answers everything. The rest are the
        shared randomness.
        """
        return (self.per_user < self._total) + self.per_user * self._draws

    def assign(self, seed: int, users: int) -> Iterator[Assignment]:
        """Derive the assignment from a public seed, a block of users at a time.

        Stored report files depend on this recipe. Each user takes the next `words` of
        ``PCG64(seed)``, a stream that NumPy keeps fixed.
        """
        stream = np.random.PCG64(seed)
        return self._assign(users, lambda _, count: stream.random_raw((count, self.words)))

    def assign_from(self, words: NDArray[np.uint64]) -> Iterator[Assignment]:
        """The assignment of users who each bring a row of `words`, as messages do."""
        return self._assign(len(words), lambda start, count: words[start : start + count])

    def _assign(self, users: int, take: Callable[[int, int], Any]) -> Iterator[Assignment]:
        each, draws = self.per_user, self._draws
        chosen = int(each < self._total)
        block = max(1, max(_BLOCK, self.size * self.width) // (each * (1 + draws)))
        for start in range(0, users, block):
            count = min(block, users - start)
            words = take(start, count)
            if chosen:
                spots = (words[:, 0] >> 32).view(np.int64) * self._total >> 32
            else:
                spots = np.zeros(count, np.int64)
            if self._total * each <= 2 * _BLOCK:
                questions = self._questions_by_spot.take(spots, axis=0)
            else:
                questions = self._questions_from(spots)
            shared = (words[:, chosen:] >> 11).view(np.int64) * (1 / TICKETS)
            yield Assignment(
                slice(start, start + count), questions, shared.reshape(count, each, draws)
            )

    def _questions_from(self, spots: Ints) -> Ints:
        """A row of questions for each spot among the weights, at even steps from it."""
        at = (spots[:, None] + np.arange(self.per_user) * self._total) // self.per_user
        return at if self.weights is None else self._question_at.take(at)

    @cached_property
    def _questions_by_spot(self) -> Ints:
        return self._questions_from(np.arange(self._total))

    def _by_kind(
        self, questions: Ints, skip: Container[int] = ()
    ) -> Iterator[tuple[Randomizer, Any]]:
        """Each randomizer, with an index to the entries of `questions` that use it."""
        wanted = {k: r for k, r in enumerate(self.randomizers) if k not in skip}
        if wanted and len(self.randomizers) == 1:
            yield self.randomizers[0], slice(None)
        elif wanted:
            kinds = self._short_kinds.take(questions)
            for kind, randomizer in wanted.items():
                yield randomizer, np.flatnonzero(kinds == kind)

    @cached_property
    def _short_kinds(self) -> NDArray[np.unsignedinteger]:
        return self.kind_of.astype(np.min_scalar_type(len(self.randomizers)))

    def _flat(
        self, assignment: Assignment, skip: Container[int] = ()
    ) -> Iterator[tuple[Randomizer, Any, Floats]]:
        questions = assignment.questions.reshape(-1)
        shared = assignment.shared.reshape(questions.size, assignment.shared.shape[-1])
        for randomizer, at in self._by_kind(questions, skip):
            if randomizer.shared_draws or isinstance(at, slice):
                yield randomizer, at, _part(shared, at)[:, : randomizer.shared_draws]
            else:  # NumPy would visit every index, to fetch nothing
                yield randomizer, at, np.empty((at.size, 0))

    def encode(self, answers: Floats, assignment: Assignment, source: Source) -> Ints:
        """The devices' step: a code for each true answer, in shape (users, per_user)."""
        flat = answers.reshape(assignment.questions.size, *answers.shape[2:])
        if np.isnan(flat).any():
            raise ValueError("an answer is NaN, which no randomizer can hide")
        codes = np.empty(len(flat), np.int64)
        for randomizer, at, shared in self._flat(assignment):
            values = randomizer.bound(_part(flat, at))
            codes[at] = randomizer.encode(values, source, shared)
        return codes.reshape(assignment.questions.shape)

    def possible(self, codes: Ints, assignment: Assignment) -> NDArray[np.bool_]:
        """For each user, whether their randomizers can have made their codes."""
        outputs = np.array([r.outputs or 0 for r in self.randomizers])
        limits = outputs.take(self.kind_of.take(assignment.questions))
        return np.asarray(((limits == 0) | ((codes >= 0) & (codes < limits))).all(axis=1))

    def tally(self, codes: Ints, assignment: Assignment) -> Floats:
        """The server's step: the sums for each question, in shape (size, width)."""
        questions, codes = assignment.questions.reshape(-1), codes.reshape(-1)
        sums, done = self._tally_by_count(questions, codes)
        for randomizer, at, shared in self._flat(assignment, skip=done):
            sent, outputs = _part(codes, at), randomizer.outputs
            if outputs and sent.size and not 0 <= sent.min() <= sent.max() < outputs:
                raise ValueError(f"a report holds a code outside 0 to {outputs - 1}")
            part = randomizer.tally(_part(questions, at), sent, shared, self.size)
            sums[:, : randomizer.width] += part
        return sums

    def _tally_by_count(self, questions: Ints, codes: Ints) -> tuple[Floats, list[int]]:
        """The sums that follow from how often each code came, and the kinds that they cover.

        One count serves all those kinds. It leaves out any that has an impossible code.
        """
        sums, done = np.zeros((self.size, self.width)), []
        most = max(r.outputs or _BLOCK for r in self.randomizers)
        worthwhile = (
            self.size * most < codes.size and codes.dtype == np.int64 and self._addends
        )
        if not (worthwhile and 0 <= codes.min() <= codes.max() < most):
            return sums, []
        counts = np.bincount(questions * most + codes, minlength=self.size * most)
        for kind, addends in self._addends.items():
            (outputs, width), asked = addends.shape, self.kind_of == kind
            seen = counts.reshape(self.size, most)[asked]
            if not seen[:, outputs:].any():
                sums[asked, :width] = np.einsum("qc,cw->qw", seen[:, :outputs], addends)
                done.append(kind)
        return sums, done

    @cached_property
    def _addends(self) -> dict[int, Floats]:
        """What each code adds to its question's sums, for kinds where that is a small table."""
        tables = {}
        for kind, r in enumerate(self.randomizers):
            if (
                r.outputs
                and not r.shared_draws
                and self.size * r.outputs * r.width <= _BLOCK
            ):
                every = np.arange(r.outputs)
                tables[kind] = r.tally(every, every, np.empty((r.outputs, 0)), r.outputs)
        return tables

    def moments(self, sums: Floats) -> Moments:
        """Decode the questions whose answers are numbers. Any others read 0 ± 1."""
        found = Moments(np.zeros(self.size), np.ones(self.size), np.zeros(self.size))
        for randomizer, at in self._by_kind(np.arange(self.size)):
            if isinstance(randomizer, NumberRandomizer):
                for whole, part in zip(found, randomizer.moments(sums[at]), strict=True):
                    whole[at] = part
        return found


def _part(array: Any, at: Any) -> Any:
    """``array[at]``, by the quickest way."""
    return array[at] if isinstance(at, slice) else array.take(at, axis=0)
