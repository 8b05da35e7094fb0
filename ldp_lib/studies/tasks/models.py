"""Linear models of one column on the others: a classifier, and a regression."""

import os
import warnings
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import scipy

from ldp_lib._validate import Floats, settle
from ldp_lib.columns import Range, spelling, terms
from ldp_lib.optimize.risk import EmpiricalRisk, hinge, logistic
from ldp_lib.protocols.linear import LinearModel
from ldp_lib.studies.tasks.base import Task
from ldp_lib.tables import TableReader
from ldp_lib.tables.toml import named, suggest, word

_LEVEL = 0.95
_RIDGE = 2e-9  # keeps a fit finite when columns repeat, or the classes separate
_SMOOTHING = 1e-3  # the width over which the hinge's corner is rounded
_LOSSES: Any = {
    "logistic": logistic,
    "hinge": partial(hinge, smoothing=_SMOOTHING),
    "squared": lambda predictions, y: (predictions - y) ** 2,
}


class ModelTask(Task):
    """The intercept and coefficients that minimise `loss` in predicting `target`.

    `public` is a table of the predictors that is not private, or its file. It is opened to
    choose a design and to decode. A device that has a stored design never opens it.
    """

    target: Any = None
    loss: Any = None
    public: Any = None

    files = ("public",)
    method, draft = LinearModel, 'target = ""  # the column to predict'
    unit, one_axis, error_names = "coefficient", False, ("low", "high")
    remark = (
        "The model is shrunk towards zero. Each interval is for the coefficient that a fit "
        "with no privacy would find, so it need not be centred on the estimate."
    )
    assumption = (
        "The excess is over the best model with no privacy. It depends on the data, so it is "
        "a range, and often a wide one. For one figure, give a table like yours: --stand-in."
    )
    ends: ClassVar[dict[str, str]] = {
        "low": "values that fill their ranges evenly, and explain little of the target, so "
        "that there is little to lose",
        "high": "numbers whose standard deviation is a ninth of their range, lopsided "
        "categories, and a model that explains half of the target's variance. Classes that "
        "nearly separate, or ranges far wider than the values, can cost more",
    }

    def __post_init__(self) -> None:
        if self.target not in list(self.columns):
            given = "" if self.target is None else f", not {self.target!r}"
            raise ValueError(
                f"the task {self.name} needs a target, the column to predict: one of "
                f"{', '.join(map(repr, self.columns))}{given}"
            )

    @classmethod
    def parse(cls, given: dict[str, Any]) -> dict[str, Any]:
        parsed = {"loss": word("loss", given["loss"])} if "loss" in given else {}
        if (target := given.get("target")) is None:
            return parsed
        for name in given["columns"]:
            if spelling(name) == spelling(target):
                return parsed | {"target": name}
        hint = suggest(str(target), given["columns"])
        raise ValueError(f"the target {target!r} is not a declared column: {hint}")

    @property
    def settings(self) -> dict[str, Any]:
        public = {} if self.public is None else {"public": self.protocol.public.digest}
        return {"target": self.target, "loss": self.loss} | public

    @property
    def arguments(self) -> dict[str, Any]:
        public = {} if self.public is None else {"public": self.design or self._public_rows}
        return super().arguments | public

    def server(self, protocol: Any) -> Any:
        if self.public is None:
            return protocol
        arguments = self.arguments | {"public": self._public_rows}
        return self.method.pinned(protocol.design, **arguments)

    @cached_property
    def _public_rows(self) -> Any:
        if not isinstance(self.public, str | os.PathLike):
            return self.public
        if not os.path.exists(self.public):
            raise ValueError(
                f"public: there is no file {os.fspath(self.public)}. The server needs it, and "
                "so does a device unless the study pins its design"
            )
        import pandas as pd

        with named("public"):
            rows = pd.concat(reader := TableReader(self.public, self._predictors))
        if reader.skipped:
            warnings.warn(
                f"public has {reader.skipped:,} incomplete rows, left out", stacklevel=2
            )
        return rows

    @property
    def _predictors(self) -> dict[str, Any]:
        return {name: c for name, c in self.columns.items() if name != self.target}

    @property
    def names(self) -> tuple[str, ...]:
        return ("(intercept)", *(term.name for term in terms(self._predictors)))

    def read(self, result: Any) -> dict[str, Any]:
        value = [result.intercept, *result.coefficients.values()]
        stderr = [result.intercept_stderr, *result.stderr.values()]
        return {"value": value, "stderr": stderr}

    def intervals(self, answer: Any) -> Floats:
        # Its warning is the answer's caveat.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return np.array([*answer.result.interval(_LEVEL).values()])

    def report(self, answer: Any) -> dict[str, Any]:
        ends = np.where(np.isfinite(answer.intervals), answer.intervals, np.array(None))
        intervals = {"level": _LEVEL} | self._model(ends.tolist())
        return super().report(answer) | {"intervals": intervals, "caveat": answer.caveat}

    def arrange(self, entries: list[dict[str, Any]]) -> dict[str, Any]:
        values, errors = ([e.get(key) for e in entries] for key in ("value", "stderr"))
        stderr = {} if None in errors else {"stderr": self._model(errors)}
        return self._model(values) | stderr

    def _model(self, numbers: list[Any]) -> dict[str, Any]:
        slopes = dict(zip(self.names[1:], numbers[1:], strict=True))
        return {"intercept": numbers[0], "coefficients": slopes}

    def summarize(self, rows: dict[str, Floats]) -> list[tuple[Any, Floats]]:
        """The rows themselves: a constant, numbers in [-1, 1], and sparse indicators."""
        y = rows[self.target]
        parts = [scipy.sparse.csr_array(np.ones((len(y), 1)))]
        for name, column in self._predictors.items():
            if isinstance(column, Range):
                parts.append(scipy.sparse.csr_array(rows[name][:, None]))
            else:
                indicators = scipy.sparse.eye_array(len(column.values), format="csr")
                parts.append(indicators[:, 1:][rows[name].astype(np.int64)])
        numeric = isinstance(self.columns[self.target], Range)
        y = self.unscaled(rows, self.target) if numeric else 2 * y - 1
        return [(scipy.sparse.hstack(parts, format="csr"), y)]

    def exact(self, summary: list[tuple[Any, Floats]], n: int) -> Floats:
        return self._units @ self._fit(summary)[1]

    @property
    def repeats(self) -> int:
        # A sum over more coefficients varies less, and each fit takes longer.
        return min(max(200 // len(self.names), 1), 41)

    def judge(self, summary: Any, n: int) -> Callable[[Floats], dict[str, float]]:
        (risk, best), back = self._fit(summary), np.linalg.inv(self._units)
        return lambda runs: {
            "median": max(float(np.median([risk(back @ w) for w in runs])) - risk(best), 0)
        }

    def _fit(self, summary: list[tuple[Any, Floats]]) -> tuple[EmpiricalRisk, Floats]:
        """The exact risk and its minimiser, for the scaled rows of `summarize`."""
        blocks, labels = zip(*summary, strict=True)
        x, y = scipy.sparse.vstack(blocks), np.concatenate(labels)
        risk = EmpiricalRisk(x, y, _LOSSES[self.loss])
        if self.loss == "squared":
            return risk, np.linalg.lstsq((x.T @ x).toarray(), y @ x)[0]
        return risk, risk.minimize(ridge=_RIDGE)

    @property
    def _units(self) -> Floats:
        """The matrix from weights for the scaled rows to a model in the table's units."""
        columns, units = list(self._predictors.values()), np.eye(len(self.names))
        for at, term in enumerate(terms(self._predictors), 1):
            if isinstance(column := columns[term.column], Range):
                units[[0, at], at] = -column.centre / column.radius, 1 / column.radius
        return units


class ClassifyTask(ModelTask):
    """A score for the second of the target's two values."""

    name, aliases, measure = "classify", ("classification",), "excess loss"
    floor = ", because a classifier approximates its loss. A larger `users` may refine it"

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(getattr(self.columns[self.target], "values", ())) != 2:
            raise ValueError(
                f"the target {self.target!r} needs exactly two values, or above = a "
                "threshold, to classify it"
            )
        settle(self, loss="logistic" if self.loss is None else self.loss)

    @property
    def title(self) -> str:
        score = "Log-odds" if self.loss == "logistic" else f"Score ({self.loss} loss)"
        return f"{score} of {self.target}={self.columns[self.target].values[1]}"


class RegressTask(ModelTask):
    """Least squares, for a numeric target."""

    name, aliases, measure = "regress", ("regression",), "excess mean squared error"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.columns[self.target], Range):
            raise ValueError(f"the target {self.target!r} needs a range, to regress it")
        settle(self, loss="squared" if self.loss is None else self.loss)

    @property
    def title(self) -> str:
        return f"Linear model of {self.target}"
