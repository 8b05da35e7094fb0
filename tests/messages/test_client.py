"""The page "The report format" is enough to write a device, without the library."""

import json
import random
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import ldp_lib as ldp
from ldp_lib.protocols.gradients import Loss, OneCopy
from ldp_lib.studies import Study, write_reports
from ldp_lib.studies._designs import describe

CLIENT = runpy.run_path(Path(__file__).with_name("client.py"))
TASKS = {ldp.Mean: "mean", ldp.LinearModel: "classify", ldp.Marginals: "marginals"}
USERS = 3000
UNIT = ldp.Range(0, 1)


def published(protocol, record, path):
    """The study and the design as JSON: the header of a report file."""
    task, target = TASKS[type(protocol)], getattr(protocol, "target", None)
    if isinstance(protocol.columns.get(target), ldp.Range):
        task = "regress"
    study = Study(
        task=task,
        epsilon=protocol.epsilon,
        columns=protocol.columns,
        target=target,
        users=int(getattr(protocol, "users", None) or 0) or None,
    )
    write_reports(path, study, [study.protocol.randomize([record])])
    data = path.read_bytes()
    header = json.loads(data[16 : 16 + int.from_bytes(data[12:16], "little")])
    return header["study"], header["design"], study.protocol.tag.hex()


def test_a_client_from_the_page_sends_what_the_library_would(kind, tmp_path):
    _, protocol, records = kind
    if (
        type(protocol) not in TASKS
        or not protocol.columns
        or getattr(protocol, "public", None) is not None
    ):
        pytest.skip("it is tested below, or the page leaves it out")
    record, secret = records(1)[0], random.Random(0)
    public = published(protocol, record, tmp_path / "one.ldp")
    sent = [CLIENT["message"](*public, record, secret) for _ in range(USERS)]
    ours = protocol.aggregate(sent)
    assert ours.n == USERS

    def gap(record):
        """How far the client's sums lie from the library's, in squared standard errors."""
        table = {name: np.full(USERS, cell) for name, cell in record.items()}
        theirs = np.array([protocol.collect(table, rng=seed).sums for seed in range(100)])
        mean, variance = theirs.mean(axis=0), theirs.var(axis=0, ddof=1)
        gaps = (ours.sums - mean)[variance > 0] ** 2 / variance[variance > 0]
        return gaps.mean() / (1.1 + 4 * np.sqrt(2 / gaps.size))

    assert gap(record) < 1
    # The comparison has the power to tell a record from another.
    other = {name: 0 if place % 2 else 1 for place, name in enumerate(record)}
    assert gap(other) > 1


def from_the_page(task, protocol, record):
    """The client's messages, for a protocol whose columns are all `UNIT`."""
    study = {"task": task, "columns": [[name, {"range": [0, 1]}] for name in record]}
    design, secret = json.loads(json.dumps(describe(protocol.design))), random.Random(0)
    public = study, design, protocol.tag.hex()
    return [CLIENT["message"](*public, record, secret) for _ in range(USERS)]


@pytest.mark.parametrize("method", ["cosines", "waves", "cells"])
@pytest.mark.parametrize("epsilon", [4, 8])
def test_a_client_from_the_page_reports_a_density(method, epsilon):
    record = {"a": 0.2, "b": 0.65}
    spots = [(0.2, 0.65), (0.65, 0.2), (0, 0.65), (0.4, 0.65), (0.2, 0.35), (0.2, 0.95)]
    kernels = [ldp.GaussianKernel(at=at, bandwidth=(0.2, 0.4)) for at in spots]
    protocol = ldp.SmoothQueries(
        epsilon=epsilon,
        columns=dict.fromkeys(record, UNIT),
        queries=kernels,
        method=method,
        users=USERS,
    )
    ours = protocol.estimate(protocol.aggregate(from_the_page("density", protocol, record)))
    assert ours.n == USERS

    def gap(record):
        """The largest distance from the library's answers, in standard errors."""
        table = {name: np.full(USERS, cell) for name, cell in record.items()}
        theirs = protocol.run(table, rng=0)
        pairs = ((ours.query(kernel), theirs.query(kernel)) for kernel in kernels)
        return max(abs(a.value - b.value) / np.hypot(a.stderr, b.stderr) for a, b in pairs)

    assert gap(record) < 3.5 < gap({"a": 0.45, "b": 0.65})


def codes_in(messages):
    return np.array([np.frombuffer(message[21:-4], "<i8") for message in messages])


@pytest.mark.parametrize("epsilon", [0.3, 4])
def test_a_client_from_the_page_draws_laplace_codes_by_their_law(epsilon):
    protocol = ldp.Mean(epsilon=epsilon, columns={"a": UNIT}, randomizer=ldp.Laplace)
    sent = from_the_page("mean", protocol, {"a": 0.8})
    found = protocol.estimate(protocol.aggregate(sent))
    assert abs(found.value - 0.8) < 4 * found.stderr
    theirs = protocol.randomize({"a": np.full(10 * USERS, 0.8)}, rng=0).codes
    assert stats.ks_2samp(codes_in(sent).ravel(), theirs.ravel()).pvalue > 1e-3


@pytest.mark.parametrize(("loss", "y"), [(Loss.hinge(), -1), (Loss.squared(), 1.5)])
def test_a_client_from_the_page_draws_gaussian_codes_by_their_law(loss, y):
    protocol = OneCopy(epsilon=20, delta=1e-6, dimension=2, loss=loss)
    x, secret = [1.2, -0.5], random.Random(0)
    public = protocol.randomizer.sigma, loss.margin, protocol.tag.hex()
    sent = [CLIENT["one_copy_message"](*public, (x, y), secret) for _ in range(USERS)]
    theirs = protocol.collect((np.tile(x, (USERS, 1)), np.full(USERS, y)), rng=0).sums
    assert stats.ks_2samp(protocol.aggregate(sent).sums, theirs).pvalue.min() > 1e-3
