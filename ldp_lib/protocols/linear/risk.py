"""What a design is expected to cost on an imagined table, as a share of the model's gain.

The moments fall into blocks b: one for each column, and one for each pair of columns. If a
block's moments have errors of variance e_b, least squares loses about Σ_b importance_b · e_b
of its gain. An answer to a question adds a known precision 1 / e_b to some blocks. A logistic
fit is taken to lose the same, and besides that a bias, which no number of users removes.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np
import scipy

from ldp_lib._validate import Floats
from ldp_lib.protocols.base import Design
from ldp_lib.protocols.linear.basis import Basis, splits
from ldp_lib.protocols.linear.questions import PRODUCT, is_joint, spacing
from ldp_lib.protocols.marginals.oracles import noise
from ldp_lib.randomizers import Randomizer
from ldp_lib.randomizers.base import odds
from ldp_lib.randomizers.choice import MIDPOINT

# What moments cost a classifier, typically, on the benchmark's tables: with a number
# among the columns and without. The raked crowd imitates categories better than numbers.
_SURROGATE_BIAS = {True: 0.0005, False: 0.00005}
# What a grid costs, typically, for the blur B = v / Var x: B⁴ times the first, from the end
# of the series that undoes rounding, and B² times the second, from having only eight shifts.
_GRID_BIAS = 0.0003, 0.00005
_NARROW = 0.07  # Var x in that formula: below the typical, since a narrow column decides
_SAMPLING = 0.1  # noise below this part of the sampling error is not worth lowering
_MEAN_PRIOR = 0.3  # the prior variance of a coordinate's mean: about uniform on [-1, 1]
_SQUARE_PRIOR = 0.02  # that of a number's mean square, which seldom leaves 0 to ½
_TARGET_SQUARE = 0.1  # the target's own square counts little: it only scales the prior
_NARROW_TABLE = 6  # coordinates, beyond which squared correlations share a fixed total


@dataclass(frozen=True, kw_only=True)
class Population:
    """An imagined table, against which questions are weighed.

    `number` and `category` are the variance and the squared mean of one coordinate.
    `explained` is the share of the target's variance that the best model explains.
    """

    number: tuple[float, float] = (0.16, 0.16)
    category: tuple[float, float] = (0.7, 0.3)
    explained: float = 0.2
    correlation: float = 0.3

    def moments(self, basis: Basis) -> tuple[Floats, Floats]:
        """Each column's variance and squared mean."""
        table = np.array([self.category if n else self.number for n in basis.levels])
        return table[:, 0], table[:, 1]

    def stakes(self, basis: Basis) -> tuple[Floats, Floats]:
        """Each block's importance, as a share of the model's gain, and its prior variance.

        An error e in the normal equation of coordinate i costs e² / Var x_i. An error in
        E[x_i x_j] enters equation i times the slope w_j, and equation j times w_i, with the
        target's slope taken as -1. So that pair's importance is w_j² / Var x_i + w_i² / Var
        x_j. An error in a mean enters likewise, through the means that centre each product.
        """
        variance, offset = self.moments(basis)
        widths, features = basis.widths, len(basis.levels) - 1
        gain = self.explained * variance[-1]
        slope = gain / (features * widths * variance)  # each coefficient, squared
        slope[-1] = 1  # the target's own place in a residual
        cost = np.r_[1 / variance[:-1], 0]
        intercept, lever = (widths * slope) @ offset, 1 + (widths * cost) @ offset
        implied = np.where(np.array(basis.levels) > 0, widths * slope * cost, 0)
        means = widths * (intercept * cost + lever * slope + implied)
        pairs = np.outer(widths * cost, widths * slope)
        pairs = pairs + pairs.T - np.diag(np.diag(pairs))
        pairs[-1, -1] = _TARGET_SQUARE * gain / variance[-1] ** 2 / features
        squared = self.correlation**2 / max(1, widths.sum() / _NARROW_TABLE)
        prior = squared * np.outer(variance, variance)
        prior[:-1, -1] = 1  # no prior can stand in for what the labels say
        np.fill_diagonal(prior, _SQUARE_PRIOR)
        upper = np.triu_indices(len(widths))
        importance = np.r_[means, pairs[upper]] / gain
        numbers = np.array(basis.levels)[upper[0]] == 0
        importance[len(widths) :] *= numbers | (upper[0] != upper[1])
        return importance, np.r_[np.full(len(widths), _MEAN_PRIOR), prior[upper]]


# A typical number spans five standard deviations and is one off centre; a typical pair of
# categories splits 77 to 23. `LinearModel.expected_error` describes the other two.
TYPICAL = Population()
KIND = Population(number=(0.33, 0), category=(1, 0), explained=0.03)
HARSH = Population(number=(0.05, 0.4), category=(0.3, 0.7), explained=0.5)


def _block(columns: int, i: Any, j: Any) -> Any:
    """The position of the block of columns i ≤ j, after the blocks of single columns."""
    return columns + i * columns - i * (i - 1) // 2 + j - i


def precisions(
    basis: Basis,
    features: list[tuple[int, ...]],
    randomizers: list[Randomizer],
    population: Population,
) -> Any:
    """A sparse matrix: what one answer to each question tells of each block's moments.

    It is one over the mean square of a decoded report. For a cell that is truthful with
    chance τ, that is (τ · its true mean square + (1 - τ) · its uniform one) / τ².
    """
    count, levels = len(basis.levels), basis.levels
    variance, offset = population.moments(basis)
    square = (variance + offset).tolist()
    # A categorical column's ±1 questions share out this much precision to each contrast.
    frame = [(splits(n) + 1) / (n * splits(n)) if n else 1.0 for n in levels]
    entries: list[tuple[int, int, float]] = []
    asked = zip(features, randomizers, strict=True)
    for question, (feature, randomizer) in enumerate(asked):
        columns = feature[1::2]
        if feature[0] == PRODUCT:
            i, j = columns[0], columns[-1]
            if len(columns) == 1:
                block, moment, scale = i, square[i], frame[i]
            elif i == j:
                block, moment, scale = _block(count, i, i), MIDPOINT, 4  # sent as 2x² - 1
            else:
                block, moment = _block(count, i, j), square[i] * square[j]
                scale = frame[i] * frame[j]
            entries.append((block, question, scale / _report_square(randomizer, moment)))
            continue
        truthful = 1 / (1 + randomizer.width / (odds(randomizer.epsilon) - 1))
        true, false = {}, {}  # mean squares of a coordinate, in a true and a false cell
        for column, side in zip(columns, feature[2::2], strict=True):
            rounding = 0 if levels[column] else 2 / (3 * (side - 1) ** 2)
            true[column] = min(1, square[column] + rounding + (side == 2))
            false[column] = 1 if levels[column] else (side + 1) / (3 * (side - 1))
        shapes = [(i, true[i], false[i]) for i in columns] + [
            (_block(count, i, j), true[i] * true[j], false[i] * false[j])
            for i, j in combinations(columns, 2)
        ]
        entries += [
            (block, question, truthful**2 / (truthful * kept + (1 - truthful) * lost))
            for block, kept, lost in shapes
        ]
    rows, questions, values = zip(*entries, strict=True)
    shape = _block(count, count - 1, count - 1) + 1, len(features)
    return scipy.sparse.csr_array((values, (rows, questions)), shape=shape)


@lru_cache(maxsize=256)
def _report_square(randomizer: Any, moment: float) -> float:
    """The mean square of a decoded report, where the true answers have this mean square."""
    return float(randomizer.variance(math.sqrt(moment))) + moment


def _block_squares(squares: Floats) -> Floats:
    """Each block's mean square, from those of independent coordinates.

    A number is taken as uniform, so the variance of its square is 4/5 of its variance squared.
    """
    pairs = np.outer(squares, squares) * (1 - np.eye(len(squares)) / 5)
    return np.r_[squares, pairs[np.triu_indices(len(squares))]]


def _variances(basis: Basis, design: Design, population: Population) -> Floats:
    """n · e_b for each block, with the users taken as a sample of the population."""
    sampler = design.sampler
    if not is_joint(basis, design):
        randomizers = [sampler.randomizers[kind] for kind in sampler.kind_of]
        each = precisions(basis, list(design.features), randomizers, population)
        return 1 / (each @ sampler.rates + 1e-30)
    # The variance in `joint`, for f a coordinate or a product of two.
    sides, numeric = np.array(design.features[0][2::2]), np.array(basis.levels) == 0
    step, (_, flat, peak) = numeric * spacing(sides), noise(sampler.randomizers[0])
    even = np.where(numeric, (sides**2 - 1) * step**2 / 12, 1)
    true = np.add(*population.moments(basis)) + step**2 / 6
    return flat * sides.prod() * _block_squares(even) + peak * _block_squares(true)


def noise_share(basis: Basis, design: Design, population: Population) -> float:
    """n times the share of the gain that noise costs, against a fit to the same n users."""
    sampling = _block_squares(np.add(*population.moments(basis)))
    own = _variances(basis, design, population) - sampling / design.sampler.per_user
    return float(population.stakes(basis)[0] @ np.maximum(own, _SAMPLING * sampling))


def bias(basis: Basis, design: Design) -> float:
    """The share of a classifier's gain that would be lost with unlimited users."""
    if not is_joint(basis, design):
        return _SURROGATE_BIAS[0 in basis.levels]
    if all(basis.levels):
        return 0.0
    side = design.features[0][2::2][basis.levels.index(0)]
    blur = spacing(side) ** 2 / 6 / _NARROW
    return _GRID_BIAS[0] * blur**4 + _GRID_BIAS[1] * blur**2


def excess(basis: Basis, design: Design, users: float, population: Population) -> float:
    """The squared error that noise is expected to add, for a target in [-1, 1]."""
    risk = noise_share(basis, design, population) / users
    gain = population.explained * population.moments(basis)[0][-1]
    return float(gain * risk / (1 + risk))  # shrinking loses at most the whole gain
