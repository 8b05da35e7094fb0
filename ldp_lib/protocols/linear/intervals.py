"""Intervals for the coefficients, by testing each value that a coefficient might have.

A shrunken estimate ± its posterior error misses a coefficient that the prior did not
expect. These intervals ask the reports instead, through the equations U(w*) = 0.

A coefficient is c·w. Along the path w(t) = ŵ + t · S c / (cᵀ S c), where S is the posterior
covariance, it rises by t and the other coefficients follow as best they can. The mixture
a = H⁻ᵀ c of the equations falls by about t, and hardly feels an error in those others. The
rise t is rejected if

    |a·Û(w(t))| > √(z² sd(t)² + bias²),

where bias is the allowance for what the questions leave out, taken at ŵ. This is
Neyman's C(α) test, and for least squares it is Fieller's interval for a ratio. The
interval runs from the estimate to the first rejected value on each side. Both sd and the
slope are found anew at each t, so the interval may be lopsided, and it has no end where
the reports cannot tell a category's rarer class, or a column's variance, from zero.

The logistic curve bends, which calls for two more steps. H changes along the path, so where
an end is not where a straight line would put it, the search is repeated with H taken at
that end. And if the classes nearly separate, the reports may fix the model's direction but
not its steepness. So the path w(t) = (1 + t) ŵ is searched too, and whatever it allows
beyond a straight line stretches each interval away from zero, as far as that coefficient's
test permits.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from ldp_lib._validate import Floats
from ldp_lib.protocols.linear.basis import parity
from ldp_lib.protocols.linear.equations import Equations
from ldp_lib.protocols.linear.ridge import Posterior

_STEPS = 1.25, 2.5, 5, 10  # in straight half-widths; an end beyond the last counts as none
_PRECISION = 0.002  # of an end, as a share of its distance from the estimate
_STRAIGHT = 0.1  # an end this near to the straight line's needs no second search
_MOST_BENT = 64  # coefficients, beyond which a new H for each end would take too long
_PROBES = 4  # displacements of the other coefficients, which show what their error adds
_WIDER = 2  # times their posterior deviation, since the prior may be wrong about them too
_LOUD = (
    1.96  # deviations of noise: a larger allowance for bias makes up most of an interval
)
_CLEARLY = 2  # allowances that stop a stretch: the end itself already stands at one


class Limits:
    """Takes a normal quantile z, and gives (low, high) for each entry of units @ w + origin."""

    def __init__(
        self, equations: Equations, fit: Posterior, units: Floats, origin: Floats
    ) -> None:
        self._equations, self._fit, self._units = equations, fit, units
        self._values = units @ fit.weights + origin
        self._hessian = equations.hessian(fit.weights)
        self._mixtures = np.linalg.solve(self._hessian.T, units.T).T
        self._found: dict[float, Floats] = {}

    def __call__(self, z: float) -> Floats:
        if z not in self._found:
            steeper = self._steepening(z) if self._equations.logistic else 1
            self._found[z] = np.array(
                [self._ends(at, z, steeper) for at in range(len(self._units))]
            )
        return self._found[z]

    @property
    def caveat(self) -> str | None:
        """What the intervals assume, unless the noise is so large that it cannot matter."""
        equations = self._equations
        return equations.caveat if self._allowance > equations.negligible else None

    @property
    def biased(self) -> bool:
        """Whether the allowance for bias outweighs the noise, so the model is in doubt too."""
        return self._allowance > _LOUD

    @cached_property
    def _allowance(self) -> float:
        """The largest allowance for bias of any coefficient, in deviations of its noise."""
        equations, w = self._equations, self._fit.weights
        readings = (equations.read(a, w) for a in self._mixtures if equations.caveat)
        noise = equations.variance
        return max(
            (r.bias / math.sqrt(noise(r.loadings) + 1e-300) for r in readings), default=0
        )

    def _ends(self, at: int, z: float, steeper: float) -> list[float]:
        """The interval of one coefficient, in a model that may be `steeper` times as steep."""
        equations, (w, error), c = self._equations, self._fit, self._units[at]
        path = error @ c / (c @ error @ c)
        others = self._probes - np.outer(self._probes @ c, path)
        test, ends = _Test(equations, w, self._mixtures[at], others, z), []
        for sign in -1, 1:
            t, straight = test.reach(sign, path)
            bent = t < math.inf and abs(t - straight) > _STRAIGHT * test.width
            if bent and equations.logistic and len(w) <= _MOST_BENT:
                there = np.linalg.solve(equations.hessian(w + sign * t * path).T, c)
                t = _Test(equations, w, there, others, z).reach(sign, path, t)[0]
            end = sign * self._values[at] + t  # measured away from the other end
            if 0 < end < math.inf and steeper > 1 + _STRAIGHT:
                edge = w + sign * min(t, straight) * path
                for factor in steeper, *min(steeper, _STEPS[-1]) ** np.array([0.5, 0.25]):
                    if test.slack(sign, min(factor, _STEPS[-1]) * edge, _CLEARLY) > 0:
                        end = max(end, factor * sign * (c @ edge))
                        break
            ends.append(sign * end)
        return ends

    def _steepening(self, z: float) -> float:
        """How many times steeper the model may be than a straight line suggests."""
        w = self._fit.weights
        test = _Test(self._equations, w, w / (w @ self._hessian @ w + 1e-300), [], z)
        t, straight = test.reach(1, w)
        return max((1 + t) / (1 + straight), 1)

    @cached_property
    def _probes(self) -> Floats:
        """Errors of ŵ whose mean square follows S, exactly so in its largest directions."""
        values, vectors = np.linalg.eigh(self._fit.error)
        signs = parity(np.arange(_PROBES)[:, None], np.arange(len(values)))
        return _WIDER * signs @ (vectors * np.sqrt(np.maximum(values, 0))).T


class _Test:
    """The test of a·U = 0, along paths from w.

    H is noisy too, so the errors of the `others` leak into a·U after all. The variance of
    that leak is added to sd².
    """

    def __init__(
        self, equations: Equations, w: Floats, a: Floats, others: Any, z: float
    ) -> None:
        self._equations, self._w, self._a, self._z = equations, w, a, z
        self._value, loadings, self._bias = equations.read(a, w)
        moved = (equations.read(a, w + shift).loadings - loadings for shift in others)
        self._leak = sum(map(equations.variance, moved)) / _PROBES
        self.width = self._allowance(loadings)

    def _allowance(self, loadings: Floats) -> float:
        variance = self._equations.variance(loadings) + self._leak
        return math.sqrt(self._z**2 * variance + self._bias**2)

    def slack(self, sign: int, w: Floats, times: float = 1) -> float:
        """Positive, unless the reports say that w has gone too far in the direction `sign`."""
        value, loadings, _ = self._equations.read(self._a, w)
        return sign * value + times * self._allowance(loadings)

    def reach(self, sign: int, path: Floats, least: float = 0) -> tuple[float, float]:
        """The first rejected t along sign · path, and where a straight line would put it.

        The search begins at `least`, and stops there if that is rejected already.
        """
        known = {0.0: sign * self._value + self.width}
        straight = max(known[0.0], 0)

        def slack(t: float) -> float:  # Brent's method asks again for its bracket's ends
            if t not in known:
                known[t] = self.slack(sign, self._w + sign * t * path)
            return known[t]

        if slack(least) <= 0:
            return least, straight
        for t in np.multiply(_STEPS, least or max(straight, self.width)).tolist():
            if slack(t) <= 0:
                end = scipy.optimize.brentq(slack, least, t, xtol=1e-300, rtol=_PRECISION)
                return end, straight
            least = t
        return math.inf, straight
