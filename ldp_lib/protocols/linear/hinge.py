"""The hinge fit: minimise Σ share · max(0, ½ - y · score), inside the paper's ball.

With moments alone the sum runs over the imagined crowd, whose labels follow the logistic
fit. With a joint table it runs over the cells. Their shares are unbiased, and so may be
negative, which would let the sum fall for ever. A term (w - w₀)ᵀ Λ (w - w₀) / 2 then holds
the model near the crowd's answer w₀. Λ is of the size of the gradient's noise, so it fades
as reports come in, and so does the smoothing of the hinge's kink. The errors are the spread
of refits, each with noise drawn afresh.
"""

from collections.abc import Callable

import numpy as np
import scipy

from ldp_lib._validate import Floats
from ldp_lib.protocols.linear.crowd import Crowd
from ldp_lib.protocols.linear.joint import JointTable
from ldp_lib.protocols.linear.ridge import Posterior

CAVEAT = (
    "the intervals of a hinge fit are approximate: its minimum may jump between corners, "
    "and the reports cannot bound that bias"
)
_SMOOTHING = 1e-5, 0.02  # the least and the most, of the kind in the paper's Lemma 28
_BLUR = 0.02  # the smoothing, for each unit of error in the log-odds
_DRAWS = 16  # refits behind the standard errors, which are then known to a fifth
_HOLD = 4  # Λ in deviations of the noise: one deviation moves a score by half the margin
_NO_LIMIT = 1e6  # the radius, where none is given


class Hinge:
    """`to_ball` maps weights to the coordinates in which their length is at most `radius`.

    `error` is the typical error of a user's log-odds in the logistic fit.
    """

    def __init__(self, to_ball: Floats, radius: float | None, error: float) -> None:
        self._smoothing = np.clip(_BLUR * error, *_SMOOTHING)
        self._to_ball, self._back = to_ball, np.linalg.inv(to_ball)
        self._radius = radius or _NO_LIMIT

    def on_crowd(self, odds: Posterior, crowd: Crowd) -> Posterior:
        """The fit to a crowd whose labels follow the log-odds."""
        signed, root = np.vstack([crowd.x, -crowd.x]), np.linalg.cholesky(odds.error)

        def shares(draw: Floats) -> Floats:
            chances = scipy.special.expit(signed @ (odds.weights + root @ draw))
            return np.tile(crowd.shares, 2) * chances

        return self._refit(signed, shares, len(root), 0 * odds.weights, 0 * root)

    def on_table(self, near: Floats, table: JointTable, mean: Floats) -> Posterior:
        """The fit to a joint table, for coordinates that are centred on `mean`."""
        (x, y), centre = table.points(1), np.r_[0, mean]
        root = table.noise_root((table.x - centre) * table.y[:, None])

        def shares(draw: Floats) -> Floats:
            return table.sharpen(table.shares + table.cell_noise * draw)

        hold = _HOLD * _root(root.T @ root)
        return self._refit((x - centre) * y[:, None], shares, len(table.y), near, hold)

    def _refit(
        self,
        signed: Floats,
        shares: Callable[[Floats], Floats],
        size: int,
        near: Floats,
        hold: Floats,
    ) -> Posterior:
        """`signed` has the rows y · x, and `shares` weighs them, given `size` normal draws."""
        rows, limit, back = signed @ self._back, self._radius, self._back
        inside = {"type": "ineq", "fun": lambda w: 1 - w @ w / limit**2}
        inside["jac"] = lambda w: -2 * w / limit**2

        def risk(w: Floats, weights: Floats) -> tuple[float, Floats]:
            short, away = 0.5 - rows @ w, back @ w - near
            root = np.sqrt(short * short + self._smoothing**2)
            gradient = away @ hold @ back - weights * (1 + short / root) @ rows / 2
            return float(weights @ (short + root) + away @ hold @ away) / 2, gradient

        def solve(draw: Floats, start: Floats) -> Floats:
            how = {"method": "SLSQP", "options": {"ftol": 1e-10, "maxiter": 200}}
            w = scipy.optimize.minimize(
                risk, start, (shares(draw),), jac=True, constraints=inside, **how
            ).x
            return w / max(1, float(np.linalg.norm(w)) / limit)

        best = solve(np.zeros(size), self._to_ball @ near)
        draws = np.random.default_rng(0).standard_normal((_DRAWS, size))
        errors = np.array([solve(draw, best) - best for draw in draws]) @ back.T
        return Posterior(back @ best, errors.T @ errors / _DRAWS)


def _root(covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
