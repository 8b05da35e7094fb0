"""From a tally to a model. The stored design alone says which way.

    moments:      tally ─▶ moments ─▶ belief ─▶ ridge ─▶ crowd ─▶ logistic ─▶ hinge
    joint table:  tally ─▶ table ──────────────────────────────▶ logistic ─▶ hinge

Least squares stops at the ridge. A joint table has moments too, and takes the upper way as
far as the ridge, for its prior and its warnings.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ldp_lib._validate import Floats, first_few
from ldp_lib.protocols.base import Design, Tally
from ldp_lib.protocols.linear import logistic
from ldp_lib.protocols.linear.basis import Basis
from ldp_lib.protocols.linear.covariance import CLEARLY, SMALL_VARIANCE, Belief, shrink
from ldp_lib.protocols.linear.crowd import imagine
from ldp_lib.protocols.linear.equations import (
    CrowdEquations,
    Equations,
    MomentEquations,
    TableEquations,
)
from ldp_lib.protocols.linear.hinge import Hinge
from ldp_lib.protocols.linear.joint import JointTable
from ldp_lib.protocols.linear.moments import estimate_moments, histograms
from ldp_lib.protocols.linear.questions import is_joint
from ldp_lib.protocols.linear.ridge import Posterior, Ridge, least_squares

_EVEN_CLASSES = 0.5  # above this Var y, both classes hold 15% and neither is in doubt


class Decoded(NamedTuple):
    """A least-squares or logistic `fit`, the `equations` that it solves, and its first steps."""

    fit: Posterior
    equations: Equations
    belief: Belief
    ridge: Ridge


def decode(basis: Basis, design: Design, tally: Tally, loss: str) -> Decoded:
    """Least squares if `loss` is ``"squared"``, and otherwise the logistic fit."""
    joint = is_joint(basis, design)
    table = JointTable(basis, design, tally.sums, tally.n) if joint else None
    moments = table.moments() if table else estimate_moments(basis, design, tally.sums)
    belief = shrink(basis, moments)
    ridge = least_squares(basis, moments, belief, tally.n)
    if table:
        exact = TableEquations(table, belief, loss != "squared")
        fit = ridge.fit if loss == "squared" else logistic.from_table(belief, ridge, exact)
        return Decoded(fit, exact, belief, ridge)
    if loss == "squared":
        return Decoded(ridge.fit, MomentEquations(basis, moments, belief), belief, ridge)
    crowd = imagine(basis, belief, histograms(basis, design, tally.sums))
    fit = logistic.from_moments(belief, ridge, crowd)
    return Decoded(fit, CrowdEquations(basis, moments, belief, crowd), belief, ridge)


def hinge(basis: Basis, odds: Decoded, to_ball: Floats, radius: float | None) -> Posterior:
    """The hinge fit that follows from a logistic one."""
    gram, error = odds.belief.covariance[:-1, :-1], odds.fit.error
    in_odds = np.sqrt(error[0, 0] + np.sum(gram * error[1:, 1:]))
    solver, equations = Hinge(to_ball, radius, in_odds), odds.equations
    if isinstance(equations, CrowdEquations):
        return solver.on_crowd(odds.fit, equations.crowd)
    assert isinstance(equations, TableEquations)
    near = solver.on_crowd(odds.fit, imagine(basis, odds.belief, {})).weights
    return solver.on_table(near, equations.table, odds.belief.mean[:-1])


def doubts(
    basis: Basis, found: Decoded, names: list[str], users: int, epsilon: float
) -> Iterator[str]:
    """Why the model deserves little trust, by the tally alone. The last name is the target."""
    belief, ridge = found.belief, found.ridge
    slopes, error = ridge.fit.weights[1:], ridge.fit.error
    gram = belief.covariance[:-1, :-1]
    spread = np.sqrt(belief.variance[-1, -1])
    kind, most = ("class", _EVEN_CLASSES) if basis.levels[-1] else ("value", SMALL_VARIANCE)
    if belief.covariance[-1, -1] < min(CLEARLY * spread, most):
        yield (
            f"the target {names[-1]!r} may hold one {kind} only: any other is lost "
            "in the noise"
        )
    if np.sum(gram * error[1:, 1:]) > slopes @ gram @ slopes:
        yield (
            f"too few users: with {users:,} at ε = {epsilon:g} the noise outweighs "
            "the columns' effects, so the model is shrunk towards a constant"
        )
    if belief.collinear.size:
        columns = np.unique(basis.owner[belief.collinear + 1])
        listed = first_few([repr(names[c]) for c in columns], 8)
        yield (
            "collinear or constant columns, as far as the noise shows: "
            f"{listed}. Their coefficients are shrunk, and say little one by one"
        )
