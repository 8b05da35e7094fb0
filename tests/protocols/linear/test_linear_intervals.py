"""`LinearFit.interval`, against fits without privacy."""

import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit
from sklearn.linear_model import LinearRegression, LogisticRegression

from ldp_lib import Categories, LinearModel, Range

BIT = Categories([0, 1])


def study(target, epsilon, n=8000):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, n)
    b = 1 * (rng.uniform(0, 14, n) < x)
    rows, score = np.c_[x, b], 0.5 * x - b - 2
    if target is BIT:
        y, best = rng.random(n) < expit(score), LogisticRegression(C=1e8, tol=1e-8)
    else:
        y, best = score + rng.uniform(-1, 1, n), LinearRegression()
    best.fit(rows, y)
    columns = {"x": Range(0, 10), "b": BIT, "y": target}
    model = LinearModel(epsilon=epsilon, columns=columns, target="y")
    return model, np.c_[rows, y], np.r_[best.intercept_, best.coef_.ravel()]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("target", "epsilon"), [(BIT, 1.5), (BIT, 8), (Range(-4, 4), 1), (Range(-4, 4), 4)]
)
def test_intervals_cover_and_are_not_needlessly_wide(target, epsilon):
    model, rows, truth = study(target, epsilon)
    fits = [model.run(rows, rng=seed) for seed in range(25)]
    low, high = np.transpose([list(fit.interval(0.8).values()) for fit in fits], (2, 0, 1))
    held = ((low <= truth) & (truth <= high)).sum(axis=0)
    assert held.min() >= stats.binom.ppf(1e-3, 25, 0.8)
    errors = [[fit.intercept, *fit.coefficients.values()] - truth for fit in fits]
    needed = 2 * np.quantile(np.abs(errors), 0.8, axis=0)
    assert epsilon < 4 or (np.median(high - low, axis=0) < 2 * needed).all()


def test_levels_nest_round_the_estimate_and_survive_pickling():
    model, rows, _ = study(BIT, 8)
    fit = model.run(rows, rng=0)
    narrow, wide = pickle.loads(pickle.dumps(fit)).interval(level=0.5), fit.interval()
    assert list(wide) == ["intercept", "x", "b=1"]
    for name, value in zip(wide, [fit.intercept, *fit.coefficients.values()], strict=True):
        assert wide[name][0] < narrow[name][0] < value < narrow[name][1] < wide[name][1]
    assert "95% interval" in repr(fit)
    for bad in 0, 1, 95, "high":
        with pytest.raises((ValueError, TypeError), match="level"):
            fit.interval(bad)


def test_a_category_with_one_class_has_no_lower_end():
    rng = np.random.default_rng(0)
    b = rng.random(20_000) < 0.2
    rows = np.c_[b, ~b & (rng.random(len(b)) < 0.5)]
    fit = LinearModel(epsilon=4, columns={"b": BIT, "y": BIT}, target="y").run(rows, rng=0)
    low, high = fit.interval(0.999)["b=1"]
    assert low == -np.inf
    assert fit.coefficients["b=1"] < high < -3
    assert np.isfinite(fit.interval()["intercept"]).all()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("target", [BIT, Range(-4, 4)])
@pytest.mark.parametrize(
    ("epsilon", "users"), [(0.01, 300), (1, 1), (1000, 1), (1000, 300)]
)
def test_any_reports_give_ordered_ends(target, epsilon, users):
    model, rows, _ = study(target, epsilon, 300)
    found = model.run(rows[:users], rng=0).interval()
    assert all(low <= high for low, high in found.values())
    assert epsilon > 1 or found["x"] == (-np.inf, np.inf)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_search_for_an_end_survives_a_curve_that_is_flat_in_most_cells():
    x = np.linspace(-1, 1, 5000)
    columns = {"x": Range(-1, 1), "copy": Range(-1, 1), "b": BIT, "y": BIT}
    model = LinearModel(epsilon=20, columns=columns, target="y", users=len(x))
    limits = model.run(np.c_[x, x / 40, x > 0.3, x > 0], rng=0).limits
    far = (
        np.random.default_rng(0).normal(size=(100, 4)) * np.geomspace(10, 1e4, 100)[:, None]
    )
    conditions = [np.linalg.cond(limits._equations.hessian(w)) for w in far]
    assert max(conditions) < 0.01 / np.finfo(float).eps


@pytest.mark.parametrize("epsilon", [1, 4])
def test_moments_warn_where_an_unusual_bias_would_matter(epsilon):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (200_000, 3)) * np.where(rng.random((200_000, 1)) < 0.3, 1, 0.2)
    rows = np.c_[x, rng.random(len(x)) < expit(4 * x.sum(axis=1))]
    columns = dict.fromkeys("abc", Range(-1, 1)) | {"y": BIT}
    fit = LinearModel(epsilon=epsilon, columns=columns, target="y").run(rows, rng=0)
    with pytest.warns(UserWarning, match="cannot bound the bias") as caught:
        fit.interval()
    assert str(caught[0].message) == fit.caveat
    assert repr(fit).count(fit.caveat) == 1
    assert (fit.caveat in fit.warnings) == (epsilon == 4)  # there it outweighs the noise


def test_moments_do_not_warn_where_noise_dwarfs_any_bias():
    model, rows, _ = study(BIT, 1)
    assert model.run(rows, rng=0).caveat is None


def test_a_column_may_be_called_intercept():
    x = np.linspace(0, 1, 5000)
    columns = {"intercept": Range(0, 1), "y": Range(0, 9)}
    fit = LinearModel(epsilon=8, columns=columns, target="y").run(
        np.c_[x, 1 + 7 * x], rng=0
    )
    found = fit.interval(0.9999)
    assert found["(intercept)"][0] < 1 < found["(intercept)"][1] < found["intercept"][0] < 7
