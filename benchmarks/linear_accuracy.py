"""How much of the non-private gain does `LinearModel` lose, and do its intervals hold?

    python benchmarks/linear_accuracy.py book --seeds 201    # beside plain one-bit moments
    python benchmarks/linear_accuracy.py real                # the same on other tables
    python benchmarks/linear_accuracy.py synthetic
    python benchmarks/linear_accuracy.py growth              # 1, 10 and 100 times the users
    python benchmarks/linear_accuracy.py floor               # three million users at ε = 8
    python benchmarks/linear_accuracy.py intervals --seeds 200
    python benchmarks/linear_accuracy.py surrogate           # the bias of moments alone
    python benchmarks/linear_accuracy.py law                 # drawn tallies against real ones

The share lost is (our loss - the best fit's) / (the best constant's - the best fit's) on
all rows, with the log-loss or the squared error. Each figure is a median over the seeds.
The plain method is favoured: on each table it gets the best of several eigenvalue floors
and scales, chosen with hindsight. The last five use the hard tables of `linear_tables`,
or others with `--tables`.
"""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import linear_tables
import numpy as np
import pandas as pd
from linear_law import copies, expected_sums
from linear_tables import Problem

import ldp_lib as ldp
from ldp_lib.book import earnings
from ldp_lib.datasets import EARNINGS
from ldp_lib.optimize.risk import hinge as hinge_loss
from ldp_lib.protocols.linear.design import moment_design
from ldp_lib.protocols.linear.equations import MISMATCH
from ldp_lib.protocols.linear.questions import is_joint

Rows = Iterator[dict[str, Any]]


def protocol(problem: Problem, epsilon: float, users: float | None = None) -> Any:
    return ldp.LinearModel(
        epsilon=epsilon, columns=problem.columns, target=problem.target, users=users
    )


def asks(model: Any) -> str:
    return "table" if is_joint(model._basis, model.design) else "moments"


@lru_cache(maxsize=2)
def _tallies(problem: Problem, epsilon: float, design: Any, seeds: int) -> Any:
    model = protocol(problem, epsilon).with_design(design)
    real = [model.collect(problem.table, rng=seed) for seed in range(seeds)]
    return real, expected_sums(model, problem.rows)


def fits(problem: Problem, model: Any, times: float, seeds: int) -> list[Any]:
    """Fits to `times` copies of the table's users. With one copy the protocol is real."""
    real, expected = _tallies(problem, model.epsilon, model.design, seeds)
    return [
        model.estimate(replace(copies(t, expected, times), protocol=model)) for t in real
    ]


def losses(problem: Problem, found: list[Any]) -> np.ndarray:
    return np.array([problem.lost(problem.weights(fit)) for fit in found])


def against_plain(problem: Problem, epsilon: float, seeds: int) -> Rows:
    model, users = protocol(problem, epsilon), len(problem.y)
    ours = np.median(
        losses(problem, [model.run(problem.table, rng=s) for s in range(seeds)])
    )
    variants = [list(map(problem.lost, problem.plain(epsilon, s))) for s in range(seeds)]
    plain = np.median(variants, axis=0).min()
    unit = problem.ranges[0].radius ** 2 if problem.regression else 1
    low, high = model.expected_error(users)
    row = {"users": users, "asks": asks(model), "plain": plain, "ours": ours}
    yield row | {
        "ratio": ours / plain,
        "as planned": low <= ours * problem.gain * unit <= high,
    }


def growth(problem: Problem, epsilon: float, seeds: int) -> Rows:
    for given in False, True:
        row: dict[str, Any] = {"users given": given}
        for times in 1, 10, 100:
            model = protocol(problem, epsilon, times * len(problem.y) if given else None)
            row[f"×{times}"] = np.median(
                losses(problem, fits(problem, model, times, seeds))
            )
        yield row | {"ratio": max(row["×10"] / row["×1"], row["×100"] / row["×10"])}


def floor(problem: Problem, epsilon: float, seeds: int) -> Rows:
    model = protocol(problem, epsilon, 3e6)
    lost = losses(problem, fits(problem, model, 3e6 / len(problem.y), seeds))
    yield {"asks": asks(model), "lost": np.median(lost), "90%": np.quantile(lost, 0.9)}


def intervals(problem: Problem, epsilon: float, seeds: int, times: float = 1) -> Rows:
    """Width is over that of the narrowest interval about the estimate that covers 95%.

    Beyond the table's own users, the design is told how many there are.
    """
    model = protocol(problem, epsilon, None if times == 1 else times * len(problem.y))
    found = fits(problem, model, times, seeds)
    low, high = np.transpose([list(fit.interval().values()) for fit in found], (2, 0, 1))
    errors = [[fit.intercept, *fit.coefficients.values()] - problem.truth for fit in found]
    covered = ((low <= problem.truth) & (problem.truth <= high)).mean(axis=0)
    width = np.median(high - low, axis=0) / (2 * np.quantile(np.abs(errors), 0.95, axis=0))
    row = {"asks": asks(model), "least covered": covered.min(), "mean": covered.mean()}
    row |= {"width": np.median(width), "widest": width.max()}
    yield row | {"warned": np.mean([fit.caveat is not None for fit in found])}


def surrogate(problem: Problem, epsilon: float, seeds: int) -> Rows:
    """With exact moments: the gain lost, and the bias in the unit of `MISMATCH`."""
    numbers = any(isinstance(column, ldp.Range) for column in problem.columns.values())
    if problem.regression or (len(problem.columns) <= 3 and not numbers):
        return  # moments leave no bias
    model, many = protocol(problem, epsilon), 100_000
    model = model.with_design(moment_design(model._basis, epsilon, np.array([1e6])))
    tally, sums = model.collect(problem.table, rng=0), expected_sums(model, problem.rows)
    fit = model.estimate(replace(tally, n=many * tally.n, sums=many * sums))
    equations, units = fit.limits._equations, fit.limits._units
    exact = np.linalg.solve(units, problem.truth)
    mixtures = np.linalg.solve(equations.hessian(exact).T, units.T).T
    sizes = [
        MISMATCH * abs(r.value) / r.bias
        for r in (equations.read(a, exact) for a in mixtures)
    ]
    yield {
        "lost": losses(problem, [fit])[0],
        "mismatch": np.median(sizes),
        "most": max(sizes),
    }


def law(problem: Problem, epsilon: float, seeds: int) -> Rows:
    """Four copies, drawn and real: the sums' mean squared z-score, and the gain lost."""
    model, table = protocol(problem, epsilon, 3e6), pd.concat([problem.table] * 4)
    real = [model.collect(table, rng=seeds + seed) for seed in range(seeds)]
    small, expected = _tallies(problem, epsilon, model.design, seeds)
    variance = 4 * np.mean([(t.sums - expected) ** 2 for t in small], axis=0)
    squares = np.mean([(t.sums - 4 * expected) ** 2 for t in real], axis=0)
    offset = (np.mean([t.sums for t in real], axis=0) - 4 * expected) ** 2 * seeds
    used = expected != 0
    used &= variance > 1
    yield {
        "asks": asks(model),
        "variance ratio": np.median(squares[used] / variance[used]),
        "z² of the mean": np.mean(offset[used] / variance[used]),
        "lost, real": np.median(losses(problem, list(map(model.estimate, real)))),
        "lost, drawn": np.median(losses(problem, fits(problem, model, 4, seeds))),
    }


def hinge(epsilon: float, seeds: int) -> float:
    """The median excess risk on the paper's own problem: its hinge loss, in the unit ball."""
    table, columns = EARNINGS.load(), {"earnings": earnings.TARGET} | earnings.FEATURES
    x, y = earnings.unit_rows(table), earnings.labels(table)
    model = ldp.LinearModel(
        epsilon=epsilon, columns=columns, target="earnings", loss="hinge", radius=1
    )
    scores = (model.run(table, rng=seed).scores(table) for seed in range(seeds))
    return np.median([hinge_loss(s, y).mean() for s in scores]) - earnings.Risk(x, y).least


# What each suite measures, on which tables, and at which budgets by default.
SUITES: dict[str, Any] = {
    "book": (against_plain, linear_tables.book, [1, 4]),
    "real": (against_plain, linear_tables.real, [1, 4]),
    "synthetic": (against_plain, linear_tables.synthetic, [1, 4]),
    "growth": (growth, linear_tables.hard, [1, 4, 8]),
    "floor": (floor, linear_tables.hard, [8]),
    "intervals": (intervals, linear_tables.hard, [1, 4, 8]),
    "surrogate": (surrogate, linear_tables.hard, [4]),
    "law": (law, linear_tables.hard, [4]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("--seeds", type=int, default=31)
    parser.add_argument("--epsilon", type=float, nargs="+")
    parser.add_argument("--tables", choices=["hard", "real", "synthetic", "unseen"])
    parser.add_argument("--only", type=int, nargs="+", help="tables, counted from 0")
    parser.add_argument("--times", type=float, help="copies of the users, for intervals")
    options, rows = parser.parse_args(), []
    measure, tables, budgets = SUITES[options.suite]
    tables = getattr(linear_tables, options.tables) if options.tables else tables
    extra = {"times": options.times} if options.times else {}
    warnings.simplefilter("ignore", UserWarning)  # some tables have too few users
    for at, problem in enumerate(tables()):
        if options.only is None or at in options.only:
            for epsilon in options.epsilon or budgets:
                for row in measure(problem, epsilon, options.seeds, **extra):
                    rows.append({"table": problem.name, "ε": epsilon} | row)
    results = pd.DataFrame(rows).sort_values("ε", kind="stable")
    print(results.to_string(index=False, float_format="{:.3g}".format))
    if "ratio" in results:
        print(results.groupby("ε").ratio.agg(["median", "max"]).round(2))
    if options.suite == "book":
        print(f"Excess hinge risk on CPSSW8 at ε = 1: {hinge(1, options.seeds):.2g}")


if __name__ == "__main__":
    main()
