import numpy as np
import pytest
from scipy import stats

from ldp_lib import Laplace, OneBit, Piecewise
from ldp_lib.randomizers import RandomizedResponse, Sampler, Source
from ldp_lib.randomizers.choice import choose_sampler, least_variance, predicted_variance
from ldp_lib.randomizers.hashing import Parity
from ldp_lib.randomizers.sampler import Assignment
from ldp_lib.randomizers.subset import SubsetSelection

BIT = (OneBit(epsilon=1),)


def questions(sampler, seed, users):
    return np.concatenate([a.questions for a in sampler.assign(seed, users)])


def test_questions_follow_the_weights_and_not_the_row_order():
    asked = questions(Sampler(randomizers=BIT, size=3, weights=(1, 2, 5)), 0, 200_000)[:, 0]
    assert stats.chisquare(np.bincount(asked), [25_000, 50_000, 125_000]).pvalue > 1e-4
    for other in (np.arange(len(asked)) % 8, np.roll(asked, 1), np.roll(asked, 2**16)):
        table = stats.contingency.crosstab(asked, other).count
        assert stats.chi2_contingency(table).pvalue > 1e-4


@pytest.mark.parametrize("per_user", [2, 3, 7])
def test_several_questions_are_distinct_and_equally_likely(per_user):
    sampler = Sampler(randomizers=BIT, size=7, per_user=per_user)
    asked = questions(sampler, 5, 50_000)
    assert (np.diff(asked, axis=1) > 0).all()
    assert np.bincount(asked.ravel()) / 50_000 == pytest.approx(sampler.rates, abs=0.01)
    assert sampler.privacy_loss == pytest.approx(per_user)


def test_the_assignment_recipe_is_the_documented_one():
    words = np.random.PCG64(12).random_raw(70_000).tolist()
    expected = [(word >> 32) * 25 >> 32 for word in words]
    assert (
        questions(Sampler(randomizers=BIT, size=25), 12, 70_000)[:, 0].tolist() == expected
    )


@pytest.mark.parametrize("weights", [(1, 2, 5), (1, 2**16, 2**17)])
def test_several_questions_follow_the_documented_recipe(weights):
    listed, total = np.repeat(range(3), weights), sum(weights)
    starts = [(w >> 32) * total >> 32 for w in np.random.PCG64(3).random_raw(999).tolist()]
    expected = [[listed[(s + j * total) // 2] for j in range(2)] for s in starts]
    sampler = Sampler(randomizers=BIT, size=3, per_user=2, weights=weights)
    assert questions(sampler, 3, 999).tolist() == expected


def mixed_block():
    """Enough users for their codes to be counted first, with kinds that can be and cannot."""
    randomizers = (
        *BIT,
        Piecewise(epsilon=1),
        RandomizedResponse(epsilon=1, categories=3),
        SubsetSelection(epsilon=1, categories=5, named=2),
        Parity(epsilon=1, digits=(1, 2)),
    )
    sampler = Sampler(randomizers=randomizers, size=6, kinds=(0, 1, 2, 3, 4, 1))
    (assignment,) = sampler.assign(0, 5000)
    answers = np.random.default_rng(0).integers(2, size=(5000, 1)).astype(float)
    return sampler, assignment, sampler.encode(answers, assignment, Source(0))


def test_a_large_block_has_the_tally_of_its_small_parts():
    sampler, assignment, codes = mixed_block()
    parts = [
        sampler.tally(
            codes[at], Assignment(at, assignment.questions[at], assignment.shared[at])
        )
        for at in (slice(start, start + 50) for start in range(0, 5000, 50))
    ]
    assert np.array_equal(sampler.tally(codes, assignment), sum(parts))


@pytest.mark.parametrize("code", [-1, 3, 255, 256, 2**62])
def test_an_impossible_code_in_a_large_block_is_refused(code):
    sampler, assignment, codes = mixed_block()
    codes[np.argmax(assignment.questions == 2)] = code
    with pytest.raises(ValueError, match=r"outside 0 to 2$"):
        sampler.tally(codes, assignment)


def test_mixed_randomizers_reach_their_predicted_variance():
    sampler = Sampler(
        randomizers=(OneBit(epsilon=2), Piecewise(epsilon=2)),
        size=2,
        weights=(1, 3),
        kinds=(0, 1),
    )
    values, source, errors = np.tile([[1, 0.5], [-1, -0.5]], (500, 1)), Source(0), []
    for seed in range(1500):
        (assignment,) = sampler.assign(seed, 1000)
        answers = np.take_along_axis(values, assignment.questions, axis=1)
        sums = sampler.tally(sampler.encode(answers, assignment, source), assignment)
        errors.append(sampler.moments(sums).value)
    expected = predicted_variance(sampler, [1, 0.25]) / 1000
    assert np.mean(np.square(errors), axis=0) == pytest.approx(expected, rel=0.13)


def test_a_nan_answer_and_an_impossible_code_are_refused():
    sampler = Sampler(randomizers=BIT, size=1)
    (assignment,) = sampler.assign(0, 1)
    with pytest.raises(ValueError, match="NaN"):
        sampler.encode(np.array([[np.nan]]), assignment, Source())
    with pytest.raises(ValueError, match="outside 0 to 1"):
        sampler.tally(np.array([[2]]), assignment)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 10**12}, "1,000,000,000,000"),
        ({"size": 2, "per_user": 3}, "per_user"),
        ({"size": 2, "weights": (1,)}, "weights"),
        ({"size": 2, "weights": (1, 0)}, "weights"),
        ({"size": 2, "kinds": (0, 1)}, "kinds"),
    ],
)
def test_a_bad_design_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        Sampler(randomizers=BIT, **options)


@pytest.mark.parametrize("epsilon", [0.1, 0.5, 1, 1.5, 2, 4, 8])
def test_the_choice_is_no_worse_than_any_published_randomizer(epsilon):
    x = 0.5**0.5
    for family in (Laplace, OneBit, Piecewise):
        assert least_variance(epsilon).variance(x) <= family(epsilon=epsilon).variance(x)


@pytest.mark.parametrize("epsilon", [0.5, 2, 5, 12])
def test_the_number_of_answers_is_the_best_of_all(epsilon):
    def cost(per_user):
        sampler = choose_sampler(epsilon=epsilon, size=20, per_user=per_user)
        return predicted_variance(sampler).mean()

    assert cost(None) == min(map(cost, range(1, 21)))
