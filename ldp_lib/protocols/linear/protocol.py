"""The protocol that ties the design, the devices' answers and the server's fit together."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ldp_lib._validate import Floats, Ints, positive, settle
from ldp_lib.columns import Column, Range, declared, encode, terms
from ldp_lib.protocols.base import Design, SampledProtocol, Tally
from ldp_lib.protocols.linear import decoder
from ldp_lib.protocols.linear.basis import Basis
from ldp_lib.protocols.linear.choice import choose_design
from ldp_lib.protocols.linear.hinge import CAVEAT
from ldp_lib.protocols.linear.intervals import Limits
from ldp_lib.protocols.linear.public import (
    PublicRows,
    VectorQuestions,
    choose_questions,
    expected_excess,
    fit_model,
)
from ldp_lib.protocols.linear.questions import Questions, check_design
from ldp_lib.protocols.linear.result import LinearFit
from ldp_lib.protocols.linear.risk import HARSH, KIND, bias, excess
from ldp_lib.protocols.linear.units import to_ball, to_table
from ldp_lib.randomizers import Source

MAX_TERMS = 500
_PLAN_MARGINS = 1 / 5, 2.5  # widen the two imagined tables' errors to hold the benchmark's


@dataclass(frozen=True, kw_only=True)
class LinearModel(SampledProtocol[LinearFit]):
    """Classification or regression from one message per person, with pure ε.

    What a person is asked depends on ε and on `users`. Where information is scarce, it is a
    product or two of their columns. The server pools those into first and second moments,
    shrinks them by the known noise, and solves least squares. For a classifier it carries
    that fit over to the loss, in the spirit of Erdogdu, Bayati and Dicker (2016), which
    leaves a small bias. Where the reports can afford it, a classifier asks for the person's
    cell in the joint table of all the columns instead, and that bias is gone.

    Parameters
    ----------
    epsilon
        The budget of a user's whole report.
    columns
        The public description of the table, with the target. Tight ranges matter: the
        noise is in proportion to the declared width, not to the spread of the values.
    target
        The column to predict: a `Range`, an `Above`, or two `Categories`.
    loss
        ``"squared"`` for a number. For two values, ``"logistic"`` by default, the paper's
        ``"hinge"`` with margin ½, or ``"squared"`` against the labels -1 and 1.
    users
        A public guess of the number of users. It decides what is asked, and how often:
        give it, or the design is made for 30,000 to 1.5 million users and a classifier's
        error may stop falling beyond that. A wrong guess costs accuracy, never privacy.
    radius
        For the hinge loss, the largest length of the model in the paper's scaling: each
        term mapped to [-1, 1], a constant added, and the row divided by √p.
    public
        Rows of the predictors that are **not private**, from the users' population. Users
        then send one vector each in place of moments, which is far more accurate with many
        columns. The intervals include the error of sampling these rows. On a device, give
        the server's `design` here: it holds all that a device needs.

    Warns
    -----
    UserWarning
        From `estimate`, when the reports suggest one class only, collinear columns or too
        few users. The model is then finite and shrunken.

    Examples
    --------
    >>> hours = np.linspace(0, 40, 100_000)
    >>> model = LinearModel(
    ...     epsilon=4, columns={"hours": Range(0, 40), "pay": Range(0, 900)}, target="pay"
    ... )
    >>> fit = model.run({"hours": hours, "pay": 50 + 20 * hours}, rng=0)
    >>> round(fit.coefficients["hours"])
    20
    """

    columns: Mapping[str, Column]
    target: str
    loss: str | None = None
    users: float | None = None
    radius: float | None = None
    public: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        settle(self, columns=declared(self.columns))
        if self.target not in list(self.columns):
            raise ValueError(
                f"target must be one of the columns {list(self.columns)}, not {self.target!r}"
            )
        if len(self.columns) < 2:
            raise ValueError("columns must hold at least one column besides the target")
        target = self.columns[self.target]
        if not isinstance(target, Range) and len(target.values) > 2:
            raise ValueError(
                f"the target {self.target!r} must have two values, but has a third: "
                f"{list(target.values)[2]!r}"
            )
        numeric = isinstance(target, Range)
        losses = ("squared",) if numeric else ("logistic", "hinge", "squared")
        if self.loss is None:
            settle(self, loss=losses[0])
        elif self.loss not in losses:
            raise ValueError(
                f"loss must be {' or '.join(map(repr, losses))} for the target "
                f"{self.target!r}, not {self.loss!r}"
            )
        if self.users is not None:
            settle(self, users=positive("users", self.users))
        if self.radius is not None:
            settle(self, radius=positive("radius", self.radius))
            if self.loss != "hinge":
                raise ValueError(f"radius is for the hinge loss only, not {self.loss!r}")
        if (count := len(terms(self._predictors))) > MAX_TERMS:
            raise ValueError(
                f"the columns give {count:,} coefficients, above the limit of {MAX_TERMS}"
            )
        if self.public is not None:
            if self.loss == "hinge":
                raise ValueError(
                    "public is for the logistic and squared losses, not 'hinge'"
                )
            settle(self, public=PublicRows.read(self._predictors, self.public))
        _ = self.design  # bad settings fail here, not on a device

    @cached_property
    def _predictors(self) -> dict[str, Column]:
        return {name: c for name, c in self.columns.items() if name != self.target}

    @cached_property
    def _basis(self) -> Basis:
        ordered = [*self._predictors.values(), self.columns[self.target]]
        return Basis(tuple(0 if isinstance(c, Range) else len(c.values) for c in ordered))

    @cached_property
    def _questions(self) -> Questions:
        names = list(self.columns)
        places = [names.index(name) for name in (*self._predictors, self.target)]
        return Questions(self._basis, self.design.features, places)

    @cached_property
    def _vectors(self) -> VectorQuestions:
        return self.public.questions(self.design)

    def check_design(self) -> None:
        if self.public is None:
            check_design(self._basis, self.design)
        else:
            _ = self._vectors

    def choose_design(self) -> Design:
        if self.public is not None:
            return choose_questions(self.public, self.epsilon, self.users)
        return choose_design(self._basis, self.epsilon, self.users)

    def encode_records(self, records: Any) -> Floats:
        return encode(self.columns, records)

    def true_answers(self, rows: Floats, questions: Ints) -> Floats:
        return self.rounded_answers(rows, questions, Source())

    def rounded_answers(self, rows: Floats, questions: Ints, source: Source) -> Floats:
        if self.public is not None:
            return self._vectors.answer(self.columns, self.target, rows, questions)
        return self._questions.answer(rows, questions, source)

    def decode(self, tally: Tally) -> LinearFit:
        target, loss = self.columns[self.target], str(self.loss)
        if self.public is not None:
            public_fit = fit_model(self.public, self._vectors, target, loss, tally)
            return self._fit(tally, *public_fit)
        found = decoder.decode(self._basis, self.design, tally, loss)
        units = to_table(self._predictors, found.belief.mean[:-1])
        origin = np.zeros(len(found.fit.weights))
        if isinstance(target, Range):
            units, origin[0] = target.radius * units, target.centre
        caveat: str | None
        if self.loss == "hinge":
            in_ball = to_ball(self._predictors) @ units
            fit = decoder.hinge(self._basis, found, in_ball, self.radius)
            limits, caveat, biased = None, CAVEAT, True
        else:
            fit, limits = found.fit, Limits(found.equations, found.fit, units, origin)
            caveat, biased = limits.caveat, limits.biased
        errors = np.sqrt(np.sum(units @ fit.error * units, axis=1))
        names = [*self._predictors, self.target]
        doubts = decoder.doubts(self._basis, found, names, tally.n, self.epsilon)
        values = units @ fit.weights + origin
        return self._fit(tally, values, errors, doubts, limits, caveat, biased)

    def _fit(
        self,
        tally: Tally,
        values: Floats,
        errors: Floats,
        doubts: Iterable[str],
        limits: Callable[[float], Floats] | None = None,
        caveat: str | None = None,
        biased: bool = False,
    ) -> LinearFit:
        """The result, from the intercept and the coefficients in the table's units."""
        for doubt in (doubts := tuple(doubts)):
            warnings.warn(doubt, stacklevel=4)
        names = [term.name for term in terms(self._predictors)]
        return LinearFit(
            intercept=float(values[0]),
            coefficients=dict(zip(names, values[1:].tolist(), strict=True)),
            intercept_stderr=float(errors[0]),
            stderr=dict(zip(names, errors[1:].tolist(), strict=True)),
            n=tally.n,
            privacy=self.privacy,
            loss=str(self.loss),
            target=self.target,
            columns=self.columns,
            warnings=(*doubts, caveat) if caveat and biased else doubts,
            limits=limits,
            caveat=caveat,
        )

    def expected_error(self, users: float) -> tuple[float, float]:
        """The range ``(low, high)`` of the median excess loss, before any data exist.

        The excess is over the best linear model's loss: nats for the logistic loss, and
        the target's units squared for a regression.

        It depends on the table, so the ends come from two imagined ones. In the kind one
        the values fill their ranges evenly and the effects are weak. In the harsh one a
        number's standard deviation is a ninth of its range, the categories are lopsided,
        and the model explains half of the target's variance. Nearly separable classes, or
        ranges far wider than the values, can cost more.
        """
        users, target = positive("users", users), self.columns[self.target]
        if self.public is not None:
            loss = str(self.loss)
            return expected_excess(self.public, self._vectors, target, loss, users)
        low, high = (excess(self._basis, self.design, users, p) for p in (KIND, HARSH))
        low, high = (np.sort([low, high]) * _PLAN_MARGINS).tolist()
        if isinstance(target, Range):
            return low * target.radius**2, high * target.radius**2
        if self.loss == "squared":
            return low, high
        # The hinge's minimum may be a corner that noise does not move.
        floor = bias(self._basis, self.design)  # of a gain that is under 1 nat
        return (0.0 if self.loss == "hinge" else low), high / 2 + floor
