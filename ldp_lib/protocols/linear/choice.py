"""Choose between moments and the joint table, by the error predicted from public facts.

For n users, a design is expected to lose the share noise / n + hardness · bias of the gain.
Noise and bias come from `risk`. Moments have little noise, and a bias that stays. The joint
table has no bias, or one that falls fast with its grid's spacing, but its noise grows with
its cells. So the more that n and ε allow, the finer the table, and no floor is left.

The hardness is not public: real tables differ in their bias by a factor of thousands. So the
logarithm of the error is averaged over easy and hard tables. That trades a little noise on
the easy ones for a far smaller bias on the hard ones.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ldp_lib.protocols.base import Design
from ldp_lib.protocols.linear.basis import Basis
from ldp_lib.protocols.linear.design import moment_design
from ldp_lib.protocols.linear.questions import joint_questions
from ldp_lib.protocols.linear.risk import TYPICAL, bias, noise_share
from ldp_lib.protocols.marginals.oracles import best_oracle
from ldp_lib.randomizers import Sampler

_USERS = (3e4, 2e5, 1.5e6)  # what a design is made for, without a guess
_SIDES = (4, 5, 6, 7, 8, 9, 10, 11, 12, 14, 16, 20, 25, 32, 45, 64, 128)  # for a number
_HARDNESS = np.array([[0.1], [1], [10], [100]])  # times the typical bias
_AS_GOOD = 0.05  # a table within this much of the best log error wins if it is smaller
# On a typical table, the joint table must do as well as moments would with this many times
# fewer users. So a study that grows tenfold gains, even if the prediction is off threefold.
_MOST_COST = 3
# Without a guess, a table must cost the smallest of the likely studies less than that, unless
# there are several numbers: a curved link between two of them is what moments miss most.
_MOST_COST_UNASKED = 1.5


@lru_cache(maxsize=16)
def choose_design(basis: Basis, epsilon: float, users: float | None) -> Design:
    """The design with the least mean log error, over the likely users and hardnesses."""
    sizes = np.array(_USERS if users is None else (users,))
    moments, tables = moment_design(basis, epsilon, sizes), _tables(basis, epsilon)
    if not tables:  # a regression, or too many cells
        return moments

    def lost(design: Design, users: Any, hardness: Any = 1) -> Any:
        return noise_share(basis, design, TYPICAL) / users + hardness * bias(basis, design)

    designs = [*tables, moments]
    errors = np.array([np.log(lost(d, sizes, _HARDNESS)).mean() for d in designs])
    best = designs[np.argmax(errors <= errors.min() + _AS_GOOD)]
    frugal = users is None and basis.levels.count(0) < 2
    fewer = sizes[0] / (_MOST_COST_UNASKED if frugal else _MOST_COST)
    return best if lost(best, sizes[0]) <= lost(moments, fewer) else moments


def _tables(basis: Basis, epsilon: float) -> list[Design]:
    """The joint designs, from the coarsest grid to the finest."""
    designs = []
    for features in dict.fromkeys(joint_questions(basis, side) for side in _SIDES):
        if features:
            oracle = best_oracle(epsilon, math.prod(features[0][2::2]))
            sampler = Sampler(randomizers=(oracle,), size=len(features))
            designs.append(Design(sampler, features))
    return designs
