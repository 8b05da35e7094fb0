"""The joint-table design, and a decoder that improves with more reports."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from ldp_lib import Categories, LinearModel, OneBit, Range
from ldp_lib.optimize.risk import EmpiricalRisk, hinge, logistic
from ldp_lib.protocols.base import Design
from ldp_lib.protocols.linear.basis import Basis
from ldp_lib.protocols.linear.choice import choose_design
from ldp_lib.protocols.linear.joint import JointTable
from ldp_lib.protocols.linear.questions import CELL, is_joint, joint_questions
from ldp_lib.protocols.linear.risk import TYPICAL, bias, noise_share
from ldp_lib.randomizers import RandomizedResponse, Sampler
from ldp_lib.randomizers.hashing import Hashing
from ldp_lib.randomizers.subset import SubsetSelection

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def protocol(levels, epsilon, **options):
    columns = {
        f"c{i}": Categories(range(n)) if n else Range(-1, 1) for i, n in enumerate(levels)
    }
    return LinearModel(
        epsilon=epsilon, columns=columns, target=list(columns)[-1], **options
    )


def joint(model, oracle, side=5):
    features = joint_questions(model._basis, side)
    sampler = Sampler(randomizers=(oracle,), size=len(features))
    return model.with_design(Design(sampler, features))


def weights(fit):
    return np.array([fit.intercept, *fit.coefficients.values()])


@pytest.mark.parametrize(
    "oracle",
    [
        RandomizedResponse(epsilon=6, categories=30),
        SubsetSelection(epsilon=2, categories=30, named=3),
        Hashing(epsilon=2, digits=5, parities=3),
    ],
)
def test_the_table_s_moments_are_unbiased_with_the_stated_noise(oracle):
    rng, model, n = np.random.default_rng(0), joint(protocol((0, 3, 2), 6), oracle), 3000
    x = rng.choice([-1, 0.1, 0.37, 1], n)  # so few values would defeat one fixed grid
    rows = np.column_stack([x, rng.choice(3, n, p=[0.8, 0.15, 0.05]), x > rng.random(n)])
    (first, second), z = model._basis.pairs, model._basis.expand(rows)
    truth, scores = np.mean(z[:, first] * z[:, second], axis=0), []
    for _ in range(100):
        table = JointTable(model._basis, model.design, model.collect(rows, rng=rng).sums, n)
        z = np.c_[table.x, table.y]
        noise = np.linalg.norm(table.noise_root(z[:, first] * z[:, second]), axis=0)
        scores.append((table.moments().value - truth) / noise)
    assert abs(np.mean(scores, axis=0)).max() < 0.45
    assert 0.85 < np.std(scores) < 1.1


def test_products_within_a_category_follow_from_its_shares():
    basis, rng = Basis((4, 0, 7, 2)), np.random.default_rng(0)
    z = basis.expand(rng.random((50, 4)) * [4, 1, 7, 2])
    square = z.T @ z / len(z)
    assert np.r_[square[basis.pairs], 1] @ basis.products == pytest.approx(square.ravel())


def test_more_users_buy_a_finer_table_and_a_regression_never_needs_one():
    sides = []
    for users in 1e3, 1e8, 1e10, 1e12:
        model = protocol((0, 0, 2), 2, users=users)
        sides.append(is_joint(model._basis, model.design) and model.design.features[0][2])
    assert 0 == sides[0] < sides[1] < sides[2] < sides[3]
    for levels in (0, 0), (2,) * 20:
        model = protocol(levels, 2, users=1e12)
        assert not is_joint(model._basis, model.design)


def test_rounding_to_a_coarse_grid_does_not_flatten_the_slope():
    rng = np.random.default_rng(0)
    x = rng.choice([-0.6, -0.2, 0, 0.3, 0.5], 200_000)
    y = rng.random(len(x)) < expit(2 * x + x**2)
    exact = LogisticRegression(C=1e8).fit(x[:, None], y).coef_[0, 0]
    model = joint(protocol((0, 2), 30), RandomizedResponse(epsilon=30, categories=12), 6)
    # Rounding adds a variance of 0.04 to x's 0.15, and would take a fifth off the slope.
    assert model.run(np.c_[x, y], rng=0).coefficients["c0"] == pytest.approx(
        exact, rel=0.02
    )


def steep_fit():
    """Slopes of 5 on a grid of 7 points, whose rounding hides a third of the steepness."""
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (300_000, 2)) * rng.choice([0.25, 1], (300_000, 1))
    y = rng.random(len(x)) < expit(5 * x.sum(axis=1))
    model = joint(protocol((0, 0, 2), 30), RandomizedResponse(epsilon=30, categories=98), 7)
    return model.run(np.c_[x, y], rng=0), LogisticRegression(C=1e8).fit(x, y).coef_[0]


def test_rounding_does_not_flatten_a_steep_model():
    fit, exact = steep_fit()
    assert weights(fit)[1:] == pytest.approx(exact, rel=0.03)
    for (low, high), slope in zip(list(fit.interval().values())[1:], exact, strict=True):
        assert low < slope < high < 1.3 * low


def test_the_table_s_slope_is_the_derivative_of_its_equations():
    equations, w = steep_fit()[0].limits._equations, np.array([0.3, 6, -4])
    numeric = approx_fprime(w, lambda w: equations.table.shares @ equations.terms(w))
    assert equations.slope(w) == pytest.approx(-numeric, abs=1e-7)


@pytest.mark.parametrize("levels", [(0, 0, 2), (0, 0, 0, 2), (0, 5, 2), (2,) * 8])
@pytest.mark.parametrize("epsilon", [1, 4])
def test_ten_times_the_users_never_plan_for_a_larger_error(levels, epsilon):
    basis, planned = Basis(levels), []
    for users in 3 * 10.0 ** np.arange(4, 11):
        design = choose_design(basis, epsilon, users)
        planned.append(noise_share(basis, design, TYPICAL) / users + bias(basis, design))
    assert (np.diff(planned) < 0).all()
    assert planned[-1] < planned[0] / 1000


def rare_table():
    """The cells of three linked columns and a label, with their shares."""
    cells = np.indices((3, 2, 2, 2)).reshape(4, -1).T
    a, b, c, y = cells.T
    chances = np.array([0.3, 0.7, 0.95])[a], 0.1 + 0.6 * b * (a == 0)
    label = expit(np.array([0, -1, -4.4])[a] + 1.5 * b - 2 * c + b * c * (a == 1))
    parts = zip((b, c, y), (*chances, label), strict=True)
    shares = math.prod(np.where(v, p, 1 - p) for v, p in parts)
    x = np.column_stack([np.ones(24), a == 1, a == 2, b, c])
    return cells, x, 2.0 * y - 1, shares * np.array([0.86, 0.12, 0.02])[a]


def drawn(model, cells, shares, users, rng):
    """A tally of a design that asks only for cells, drawn from its multinomial law."""
    sampler = model.design.sampler
    sums = np.zeros((sampler.size, sampler.width))
    for question, rate in enumerate(sampler.rates):
        oracle = sampler.randomizer_of(question)
        answers = model.true_answers(cells * 1.0, np.full((len(cells), 1), question))[:, 0]
        law = shares @ [oracle.probability(np.arange(oracle.width), a) for a in answers]
        sums[question, : oracle.width] = rng.multinomial(int(users * rate), law)
    return replace(model.collect(cells, rng=0), n=int(users), sums=sums)


@pytest.mark.parametrize("design", ["table", "pairs"])
def test_a_rare_category_gets_no_worse_with_more_reports(design):
    (cells, x, y, shares), rng = rare_table(), np.random.RandomState(0)
    risk, model = EmpiricalRisk(x, y, logistic, shares=shares), protocol((3, 2, 2, 2), 4)
    if design == "pairs":  # moments and no more, as a stored design may hold
        features = [(CELL, i, 2 if i else 3, j, 2) for j in range(4) for i in range(j)]
        oracles = tuple(RandomizedResponse(epsilon=4, categories=k) for k in (6, 4))
        kinds = tuple(int(feature[1] > 0) for feature in features)
        sampler = Sampler(randomizers=oracles, size=6, kinds=kinds)
        model = model.with_design(Design(sampler, tuple(features)))
    excess = []
    for users in 4e4, 4e6, 4e8:
        fits = [model.estimate(drawn(model, cells, shares, users, rng)) for _ in range(5)]
        excess.append(np.median([risk.excess(weights(fit)) for fit in fits]))
    assert excess[1] < excess[0] / 2
    assert excess[2] < (excess[1] / 20 if design == "table" else 1.5 * excess[1])
    assert fits[0].coefficients["c0=2"] == pytest.approx(risk.best[2], abs=0.5)


def test_the_hinge_follows_the_table_s_own_labels():
    cells, x, y, shares = rare_table()
    model = protocol((3, 2, 2, 2), 4, loss="hinge")
    risk, rng = EmpiricalRisk(x, y, hinge, shares=shares), np.random.RandomState(0)
    fit = model.estimate(drawn(model, cells, shares, 1e9, rng))
    assert risk.excess(weights(fit)) < 5e-5  # a kink smoothed by 0.02 would leave 0.001


@pytest.mark.parametrize(
    "oracle",
    [
        OneBit(epsilon=1),
        RandomizedResponse(epsilon=1, categories=9),
        Hashing(epsilon=1, digits=3, parities=1),
    ],
)
def test_a_stored_table_with_the_wrong_oracle_is_refused(oracle):
    with pytest.raises(ValueError, match="cannot report one of 10 cells"):
        joint(protocol((0, 2), 1), oracle)
