"""The equations that a fit without privacy solves, estimated from the reports.

With x centred and led by a constant, and y in [-1, 1], the fit's weights w* solve

    U(w) = E[x (y - T(w·x))] = 0,

where T(u) = u for least squares, and T(u) = tanh(u / 2) for the logistic loss. Each class
here estimates a·U(w), for any a and w, by a sum that is linear in the reports. So its noise
is known, even at a w far from the estimate. That is what `intervals` needs.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import scipy

from ldp_lib._validate import Floats
from ldp_lib.protocols.linear.basis import Basis
from ldp_lib.protocols.linear.covariance import Belief
from ldp_lib.protocols.linear.crowd import Crowd
from ldp_lib.protocols.linear.joint import JointTable
from ldp_lib.protocols.linear.moments import PooledMoments
from ldp_lib.protocols.linear.questions import SHIFTS

#: An assumption, since moments cannot bound it: the users and the crowd differ, in the mean
#: of a function that the moments do not predict, by at most this many of its standard
#: deviations. `benchmarks/linear_accuracy.py surrogate` measures how far real tables do.
MISMATCH = 0.25
# How much of each term of the series may be left as bias. The part of v that depends on x
# is at most 1 / SHIFTS² of it. The series is that of normal noise, and rounding's own second
# and third terms are up to 1.2 and 1.7 times as large. The third is not taken off at all.
_LEFT_OVER = 1 / SHIFTS**2, 0.2, 1.7
# The least eigenvalue of H, as a share of the largest. Far from the estimate the curve is
# flat in most cells, and rounding errors would otherwise make H singular.
_FLATTEST = 1e-12


class Reading(NamedTuple):
    """An estimate of a·U(w), its `loadings` on the sources of noise, and a bound on its bias."""

    value: float
    loadings: Floats
    bias: float


class Equations(ABC):
    """U(w), as far as one kind of design shows it."""

    #: What to tell the user when the allowance for bias is above `negligible` noise deviations.
    caveat = ""
    negligible = 1.0
    #: Whether T is the logistic curve.
    logistic = False

    @abstractmethod
    def read(self, a: Floats, w: Floats) -> Reading:
        """Estimate a·U(w)."""

    @abstractmethod
    def variance(self, loadings: Floats) -> float:
        """The variance of the noise in a reading, or in the difference of two."""

    @abstractmethod
    def hessian(self, w: Floats) -> Floats:
        """H = -∂U/∂w, kept invertible."""


class TableEquations(Equations):
    """U(w) = Σ p̂_c ψ_c(w) over the cells of a joint table, with no surrogate.

    Rounding adds noise of variance v_j to coordinate j. With the vector b = v ∘ w, it adds
    s² = b·w to the score's variance. A series undoes that. With c_k = (-s² / 2)ᵏ / k!,

        ψ = x (y - T) + Σ_k (c_(k-1) b T^(2k-1) - c_k x T^(2k)),

    where T^(j) is the j-th derivative of T. The terms k = 1 and 2 are used, and the third
    goes into the allowance for bias.
    """

    caveat = (
        "the grid is coarse for so steep a model, so the intervals are wide, and their "
        "allowance for rounding is an estimate: tighter ranges, or a larger `users`, refine it"
    )

    def __init__(self, table: JointTable, belief: Belief, logistic: bool) -> None:
        self.table, self.logistic = table, logistic
        self._x = table.x - np.r_[0, belief.mean[:-1]]

    def _link(self, w: Floats) -> tuple[Floats, list[float], list[Floats]]:
        """b, then c_0 to c_3, then T and its first six derivatives in each cell."""
        u, b = self._x @ w, self.table.rounding * w
        c = [(-b @ w / 2) ** k / math.factorial(k) for k in range(4)]
        if not self.logistic:
            return b, c, [u, np.ones(len(u)), *[np.zeros(len(u))] * 5]
        t = np.tanh(u / 2)
        t1 = (1 - t * t) / 2
        t2 = -t * t1
        t3, t4 = t1 * (1 - 3 * t1), t2 * (1 - 6 * t1)
        t5, t6 = t1 * (1 - 15 * t1 * (1 - 2 * t1)), t2 * (1 - 30 * t1 * (1 - 3 * t1))
        return b, c, [t, t1, t2, t3, t4, t5, t6]

    def terms(self, w: Floats) -> Floats:
        """ψ, with a row for each cell."""
        b, c, t = self._link(w)
        residual = self.table.y - t[0] - c[1] * t[2] - c[2] * t[4]
        return self._x * residual[:, None] + np.outer(t[1] + c[1] * t[3], b)

    def slope(self, w: Floats) -> Floats:
        """H as the reports give it, which noise may leave indefinite."""
        (b, c, t), p, x = self._link(w), self.table.shares, self._x
        main = x.T * (p * (t[1] + c[1] * t[3] + c[2] * t[5])) @ x
        cross = np.outer(p * (t[2] + c[1] * t[4]) @ x, b)
        own = np.diag(self.table.rounding * (p @ (t[1] + c[1] * t[3])))
        return main - cross - cross.T - own + np.outer(b, b) * (p @ t[3])

    def hessian(self, w: Floats) -> Floats:
        values, vectors = np.linalg.eigh(self.slope(w))
        _, _, t = self._link(w)
        root = self.table.noise_root(t[1][:, None] * (self._x @ vectors) ** 2)
        values = np.maximum(values, np.linalg.norm(root, axis=0))  # each one's own noise
        return vectors * np.maximum(values, _FLATTEST * max(values.max(), 1)) @ vectors.T

    def read(self, a: Floats, w: Floats) -> Reading:
        (b, c, t), p = self._link(w), self.table.shares
        ax, ab = self._x @ a, a @ b
        series = [c[k - 1] * ab * t[2 * k - 1] - c[k] * ax * t[2 * k] for k in (1, 2, 3)]
        psi = ax * (self.table.y - t[0]) + series[0] + series[1]
        bias = np.dot(_LEFT_OVER, [abs(p @ term) for term in series])
        return Reading(p @ psi, psi, bias)

    def variance(self, loadings: Floats) -> float:
        return float(np.square(self.table.noise_root(loadings[:, None])).sum())


class MomentEquations(Equations):
    """Least squares: U(w) = E[x y] - E[x xᵀ] w is linear in the moments, so it has no bias."""

    def __init__(self, basis: Basis, moments: PooledMoments, belief: Belief) -> None:
        self._products, self._moments = basis.products, moments
        self._mean = np.r_[0, belief.mean[:-1], 0]
        self._gram = scipy.linalg.block_diag(1, belief.covariance[:-1, :-1])

    def _loadings(self, form: Floats) -> Floats:
        """E[zᵀ form z] for z = (x, y), as loadings on the moments and then on the constant 1."""
        form = form.copy()  # centring subtracts a multiple of the constant from each side
        form[0] -= self._mean @ form
        form[:, 0] -= form @ self._mean
        return self._products @ form.ravel()

    def _value(self, loadings: Floats) -> float:
        return float(loadings[:-1] @ self._moments.value + loadings[-1])

    def read(self, a: Floats, w: Floats) -> Reading:
        loadings = self._loadings(np.outer(np.r_[a, 0], np.r_[-w, 1]))
        return Reading(self._value(loadings), loadings, 0.0)

    def variance(self, loadings: Floats) -> float:
        return float(loadings[:-1] @ (self._moments.noise @ loadings[:-1]))

    def hessian(self, w: Floats) -> Floats:
        return self._gram


class CrowdEquations(MomentEquations):
    """The logistic loss from moments. On the imagined crowd, write

        (a·x) T(w·x) = (a·x)(β·x) + γ·q(x) + r(x),

    where β is the least-squares fit of T, and γ that of the remainder on the quadratic terms
    q. The reports give the means of the first two parts. That of r is 0 on the crowd, and
    unknown for the users: it is the surrogate's bias, taken to be within `MISMATCH` · sd(r).
    """

    caveat = (
        "the reports hold only moments, which cannot bound the bias of a logistic fit. The "
        "intervals allow for a usual bias, and an unusual table could make them miss: with "
        "`users` given, or with fewer columns, the design may ask for the joint table instead"
    )
    # Up to here, a table with twice the allowed bias would still have its 95% intervals hold
    # about 9 times in 10: Φ(√(1.96² + 0.35²) - 2 · 0.35) = 0.90.
    negligible = 0.35
    logistic = True

    def __init__(
        self, basis: Basis, moments: PooledMoments, belief: Belief, crowd: Crowd
    ) -> None:
        super().__init__(basis, moments, belief)
        self.crowd = crowd

    def read(self, a: Floats, w: Floats) -> Reading:
        crowd = self.crowd
        t = np.tanh(crowd.x @ w / 2)
        beta = crowd.fit_linear @ t
        gamma, r = crowd.fit_quadratic((crowd.x @ a) * (t - crowd.x @ beta))
        form = np.outer(np.r_[a, 0], np.r_[-beta, 1])
        form[crowd.pairs] -= gamma
        loadings, spread = self._loadings(form), math.sqrt(crowd.shares @ r**2)
        return Reading(self._value(loadings), loadings, MISMATCH * spread)

    def hessian(self, w: Floats) -> Floats:
        x = self.crowd.x
        t1 = (1 - np.tanh(x @ w / 2) ** 2) / 2 + 1e-12
        return self._gram @ (self.crowd.fit_linear * t1 @ x)
