"""The logistic fit: solve U(w) = 0 of `equations`, as far as its noise V allows.

The estimate is the mode of the posterior, with a normal prior of variance Π on the weights:

    ŵ = argmin  Û(w)ᵀ V⁻¹ Û(w) + wᵀ Π⁻¹ w.

The prior matters most for a rare category, where noise may take the count of one class
below zero. Its coefficient then stops where that count is of the order of its noise, and so
moves towards the truth as the noise falls.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from ldp_lib._validate import Floats
from ldp_lib.protocols.linear.covariance import Belief
from ldp_lib.protocols.linear.crowd import Crowd
from ldp_lib.protocols.linear.equations import TableEquations
from ldp_lib.protocols.linear.ridge import Posterior, Ridge

_LEVEL_PRIOR = 10  # the prior's standard deviation for the log-odds of the mean record
_MOST_EXPLAINED = 0.9  # R² is noisy, and 1 / (1 - R²) must stay finite
_EVEN_ENOUGH = 0.5  # Var y, below which a class is rare and the stretch grows more slowly
_USUAL_MISMATCH = 0.032  # about the median, where `equations.MISMATCH` is an upper limit
_SURPRISE = 2  # the mean of w² / Π above which the prior is widened
_ROUNDS = 3  # of finding V, Π and w in turn
_EVALUATIONS = 50  # for one solve; a start from least squares needs about ten


class _Prior(NamedTuple):
    """A first guess at w, and the root of Π⁻¹: for the estimate, and for its error."""

    start: Floats
    penalty: Floats
    error_penalty: Floats

    def widened(self, w: Floats) -> "_Prior":
        """Widened to hold `w`. Where classes nearly separate, least squares expects too little."""
        surprise = np.mean((self.penalty * w)[1:] ** 2) / _SURPRISE
        return _Prior(w, *np.divide(self[1:], np.sqrt(max(surprise, 1))))


def _prior(belief: Belief, ridge: Ridge) -> _Prior:
    """The least-squares fit and its prior, stretched to log-odds.

    A discriminant's log-odds are 2 / (Var y · (1 - R²)) times least squares. For a rare class
    that prior would be absurdly wide, and for an absent one it should vanish. Doubt that a
    class is present shrinks the slopes, but says nothing about their error.
    """
    base, slopes = ridge.fit.weights[0], ridge.fit.weights[1:]
    var_y = 1 - base**2
    explained = min(slopes @ belief.covariance[:-1, :-1] @ slopes / var_y, _MOST_EXPLAINED)
    present = var_y / (var_y + np.sqrt(belief.variance[-1, -1]))
    stretch = 2 * present / (np.sqrt(var_y * max(var_y, _EVEN_ENOUGH)) * (1 - explained))
    penalty = 1 / (stretch * np.sqrt(ridge.prior))
    return _Prior(
        np.r_[2 * np.arctanh(base), stretch * slopes],
        np.r_[1 / _LEVEL_PRIOR, penalty],
        np.r_[1 / _LEVEL_PRIOR, present * penalty],
    )


def _mode(
    equations: Callable[[Floats], Floats],
    hessian: Callable[[Floats], Floats],
    noise: Floats,
    prior: _Prior,
) -> Floats:
    whiten = np.linalg.inv(np.linalg.cholesky(noise))
    return scipy.optimize.least_squares(
        lambda w: np.r_[whiten @ equations(w), prior.penalty * w],
        prior.start,
        lambda w: np.vstack([-whiten @ hessian(w), np.diag(prior.penalty)]),
        x_scale="jac",
        max_nfev=_EVALUATIONS,
    ).x


def _error(hessian: Floats, noise: Floats, prior: _Prior) -> Floats:
    """(Hᵀ V⁻¹ H + Π⁻¹)⁻¹, by a QR factorisation, since V may be tiny."""
    whitened = np.linalg.solve(np.linalg.cholesky(noise), hessian)
    root = np.linalg.inv(
        np.linalg.qr(np.vstack([whitened, np.diag(prior.error_penalty)]), "r")
    )
    return root @ root.T


def from_table(belief: Belief, ridge: Ridge, equations: TableEquations) -> Posterior:
    """The fit to a joint table, whose equations are those of the exact likelihood."""
    table, prior = equations.table, _prior(belief, ridge)
    w = prior.start
    for _ in range(_ROUNDS):
        noise, sampling = (root.T @ root for root in table.roots(equations.terms(w)))
        noise += 1e-12 * np.diag(noise.diagonal())
        w = _mode(
            lambda w: table.shares @ equations.terms(w),
            equations.slope,
            noise + sampling,
            prior,
        )
        prior = prior.widened(w)
    return Posterior(w, _error(equations.slope(w), noise, prior))


def from_moments(belief: Belief, ridge: Ridge, crowd: Crowd) -> Posterior:
    """The log-odds whose probabilities, on the crowd, reproduce the label's moments.

    Those moments are all that logistic regression needs of the labels. They are matched
    through their least-squares slopes, so that the crowd's covariance need not be exact.

    V is never taken to be less than the crowd's own likely error. Otherwise more reports
    would only drive the model to fit that error, without limit if the classes nearly separate.
    """
    prior, x = _prior(belief, ridge), crowd.x
    project = scipy.linalg.block_diag(1, belief.covariance[:-1, :-1]) @ crowd.fit_linear
    wanted = np.r_[ridge.fit.weights[0], ridge.labels]
    root = np.linalg.cholesky(scipy.linalg.block_diag(ridge.fit.error[0, 0], ridge.noise))

    def equations(w: Floats) -> Floats:
        return wanted - project @ np.tanh(x @ w / 2)

    def hessian(w: Floats) -> Floats:
        return project * ((1 - np.tanh(x @ w / 2) ** 2) / 2) @ x

    w = prior.start
    for _ in range(_ROUNDS):
        t = np.tanh(x @ w / 2)
        _, r = crowd.fit_quadratic(x * (t - x @ (crowd.fit_linear @ t))[:, None])
        white = np.linalg.solve(root, r.T)  # in units of the noise
        values, vectors = np.linalg.eigh(
            _USUAL_MISMATCH**2 * white * crowd.shares @ white.T
        )
        noise = root @ (vectors * np.maximum(values, 1) @ vectors.T) @ root.T
        w = _mode(equations, hessian, noise, prior)
        prior = prior.widened(w)
    return Posterior(w, _error(hessian(w), noise, prior))
