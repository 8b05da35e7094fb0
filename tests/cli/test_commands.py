import gc
import json
import os
import signal
import subprocess
import sys
import tracemalloc
from itertools import combinations
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import ldp_lib as ldp
from ldp_lib.cli import _options, main
from ldp_lib.datasets import EARNINGS
from ldp_lib.protocols.smooth import GaussianKernel
from ldp_lib.studies import load_study, plan, plots, read_reports, simulate, write_reports
from ldp_lib.studies.examples import example_study
from ldp_lib.studies.study import TASKS

TABLE = EARNINGS.load(3000)
MEAN = example_study("mean")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("t.csv", index=False)


def call(*words, status=0):
    result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def as_json(*words):
    return json.loads(call(*words, "--json").stdout)


def refusal(*words):
    result = call(*words, status=2)
    assert result.stdout == ""
    return result.stderr


def study_file(task, epsilon):
    lines = example_study(task).read_text().splitlines()
    text = "\n".join(
        f"epsilon = {epsilon}" if x.startswith("epsilon") else x for x in lines
    )
    Path("s.toml").write_text(text)
    return "s.toml"


@pytest.mark.parametrize("epsilon", [1, 4])
class TestRunEqualsTheLibrary:
    """So whatever is measured of the library's defaults holds for the command too."""

    def test_mean(self, epsilon):
        columns = EARNINGS.declare("earnings", "age", "gender")
        own = ldp.Mean(epsilon=epsilon, columns=columns).run(TABLE, rng=5)
        found = as_json("run", study_file("mean", epsilon), "t.csv", "--seed", 5)
        assert (found["n"], found["epsilon"], found["delta"]) == (3000, epsilon, 0)
        assert list(found["means"]) == ["earnings", "age", "gender=female"]
        assert [m["value"] for m in found["means"].values()] == own.value.tolist()
        assert [m["stderr"] for m in found["means"].values()] == own.stderr.tolist()

    @pytest.mark.filterwarnings("ignore::UserWarning")  # that these users are few
    @pytest.mark.parametrize("task", ["classify", "regress"])
    def test_models(self, task, epsilon):
        columns = EARNINGS.declare("age", "education", "gender", "earnings")
        if task == "classify":
            columns["earnings"] = ldp.Above(16.25)
        protocol = ldp.LinearModel(epsilon=epsilon, columns=columns, target="earnings")
        own = protocol.run(TABLE, rng=5)
        found = as_json("run", study_file(task, epsilon), "t.csv", "--seed", 5)
        assert found["intercept"] == own.intercept
        assert found["coefficients"] == own.coefficients
        assert found["stderr"]["coefficients"] == own.stderr

    def test_marginals(self, epsilon):
        columns = EARNINGS.declare("gender", "region") | {"earnings": ldp.Above(16.25)}
        own = ldp.Marginals(epsilon=epsilon, columns=columns).run(TABLE, rng=5)
        found = as_json("run", study_file("marginals", epsilon), "t.csv", "--seed", 5)
        assert [tuple(t["columns"]) for t in found["tables"]] == [*combinations(columns, 2)]
        for table in found["tables"]:
            cells = {tuple(cell.pop("values")): cell for cell in table["cells"]}
            assert cells == own.table(*table["columns"]).to_dict("index")

    def test_density(self, epsilon):
        centres = [[30, 15], [30, 45], [50, 15], [50, 45]]
        kernels = [GaussianKernel(at=at, bandwidth=[10, 15]) for at in centres]
        columns = EARNINGS.declare("age", "earnings")
        own = ldp.SmoothQueries(
            epsilon=epsilon, columns=columns, queries=kernels, users=60_000
        ).run(TABLE, rng=5)
        found = as_json("run", study_file("density", epsilon), "t.csv", "--seed", 5)
        assert [query["at"] for query in found["queries"]] == centres
        for query, kernel in zip(found["queries"], kernels, strict=True):
            assert query["value"] == pytest.approx(own.query(kernel).value)
            assert query["stderr"] == pytest.approx(own.query(kernel).stderr)


@pytest.mark.parametrize("task", TASKS)
def test_run_equals_randomize_then_estimate(task):
    study = example_study(task)
    whole = as_json("run", study, "t.csv", "--seed", 3)
    assert whole.pop("rows")["reported"] == whole["n"]
    assert (
        "protects no one"
        in call("randomize", study, "t.csv", "-o", "r", "--seed", 3).stderr
    )
    os.remove("t.csv")
    assert as_json("estimate", study, "r") == whole
    assert whole["simulated"] and "protects no one" in call("estimate", study, "r").stderr


def test_half_a_million_one_bit_reports_fit_in_66000_bytes():
    Path("s.toml").write_text(MEAN.read_text().partition("[columns.gender]")[0])
    rows = np.tile(
        [[10, 30], [20, 60]], (250_000, 1)
    )  # no turn-taking may pick these apart
    pd.DataFrame(rows, columns=["earnings", "age"]).to_parquet("big.parquet")
    call("randomize", "s.toml", "big.parquet", "-o", "r", "--seed", 0)
    assert 62_500 < os.path.getsize("r") <= 66_000
    found = as_json("estimate", "s.toml", "r")
    assert found.items() <= as_json("run", "s.toml", "big.parquet", "--seed", 0).items()
    for mean, truth in zip(found["means"].values(), [15, 45], strict=True):
        assert abs(mean["value"] - truth) < 4 * mean["stderr"] < 1


def test_memory_does_not_grow_with_the_number_of_reports():
    study, peaks = load_study(MEAN), []
    for batches in (10, 100):
        tracemalloc.start()
        write_reports("r", study, (study.protocol.randomize(TABLE) for _ in range(batches)))
        assert read_reports(study, "r").tally.n == 3000 * batches
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("epsilon", [0.001, 1000])
@pytest.mark.parametrize("task", TASKS)
def test_one_user_at_an_extreme_budget_gives_finite_json(task, epsilon):
    TABLE[:1].to_csv("t.csv", index=False)
    call("randomize", study_file(task, epsilon), "t.csv", "-o", "r", "--seed", 0)
    result = call("estimate", "s.toml", "r", "--json")
    found = json.loads(result.stdout, parse_constant=pytest.fail)
    assert found["n"] == 1 and 0 < found["epsilon"] <= epsilon
    assert ("too few users" in result.stderr) or "intercept" not in found


def test_noise_is_fresh_without_a_seed():
    first, second = (as_json("run", MEAN, "t.csv") for _ in range(2))
    assert first["means"] != second["means"] and not first["simulated"]
    call("randomize", MEAN, "t.csv", "-o", "r")
    assert call("estimate", MEAN, "r").stderr == ""


def test_the_exact_answer_appears_only_on_request_and_labelled():
    exact = f"{TABLE['age'].mean():.1f}"
    plain = call("run", MEAN, "t.csv", "--seed", 0).stdout
    assert "std. error" in plain and "3,000 users, each spending ε = 1" in plain
    assert "PRIVATE" not in plain and "non_private" not in as_json("run", MEAN, "t.csv")
    compared = call("run", MEAN, "t.csv", "--seed", 0, "--compare").stdout.splitlines()
    assert compared[2].endswith("NOT PRIVATE") and compared[5].split()[-1] == exact
    found = as_json("run", MEAN, "t.csv", "--compare")["non_private"]["means"]
    assert found["age"] == {"value": pytest.approx(TABLE["age"].mean())}


def test_rows_left_out_are_counted_on_standard_error():
    TABLE.assign(age=TABLE["age"].where(TABLE.index >= 7)).to_csv("t.csv", index=False)
    result = call("run", MEAN, "t.csv", "--json")
    assert json.loads(result.stdout)["n"] == 2993
    assert "Left out 7 of 3,000 rows" in result.stderr and "age: 7" in result.stderr


def test_flags_override_the_study_s_table_section():
    TABLE.to_csv("odd.csv", index=False, sep="!")
    Path("s.toml").write_text(MEAN.read_text() + '[table]\nseparator = "!"')
    clean = as_json("run", MEAN, "t.csv", "--seed", 1)
    assert as_json("run", "s.toml", "odd.csv", "--seed", 1) == clean
    assert as_json("run", "s.toml", "t.csv", "--seed", 1, "--separator", ",") == clean


def test_names_stay_text_in_tables_and_plots():
    names = ["=1+1", "$x_$", "<b>", "[/red]", ":smile:", "\x1b[2J"]
    pd.DataFrame(np.ones((50, 6)), columns=names).to_parquet("odd.parquet")
    sections = "".join(f"[columns.{json.dumps(n)}]\nrange = [0, 2]\n" for n in names)
    Path("s.toml").write_text(f'task = "mean"\nepsilon = 1\n{sections}')
    text = call("run", "s.toml", "odd.parquet", "--plot", "p.svg").stdout
    assert [line.split()[0] for line in text.splitlines()[4:10]] == [*names[:5], r"\x1b[2J"]
    assert ElementTree.parse("p.svg").getroot().tag.endswith("svg")


@pytest.mark.filterwarnings("ignore::UserWarning")  # on what the intervals assume
@pytest.mark.parametrize("task", ["classify", "marginals"])
def test_a_plot_shows_each_estimate_and_its_interval(task):
    study = load_study(example_study(task))
    answer = simulate(study, [EARNINGS.load()], rng=0)  # enough to bound every interval
    bars = [axes.collections[0] for axes in plots.draw(answer).axes]
    ends = np.concatenate([np.array(bar.get_segments())[:, :, 0] for bar in bars])
    if study.target:
        assert ends == pytest.approx(np.array([*answer.result.interval().values()]))
    else:
        assert ends.mean(axis=1) == pytest.approx(answer.value)
        assert np.ptp(ends, axis=1) == pytest.approx(3.92 * answer.stderr)


def test_a_legacy_code_page_does_not_stop_the_answer():
    result = CliRunner(charset="cp1252").invoke(main, ["run", str(MEAN), "t.csv"])
    assert (
        result.exit_code == 0 and r"3,000 users, each spending \u03b5 = 1" in result.stdout
    )


def test_estimate_draws_too():
    call("randomize", MEAN, "t.csv", "-o", "r")
    call("estimate", MEAN, "r", "--plot", "p.PNG")
    assert Path("p.PNG").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["run", "none.toml", "t.csv"], "none.toml: No such file"),
        (["run", MEAN, "none.csv"], "none.csv"),
        (["run", ".", "t.csv"], ".: Is a directory"),
        (["run", "t.csv", MEAN], "the study comes first"),
        (["run", MEAN, "t.csv", "--seed", "-1"], "--seed"),
        (["run", MEAN, "t.csv", "--plot", "p.doc"], "must end in one of"),
        (["run", MEAN, "t.csv", "--plot", "no/p.png"], "folder"),
        (["run", MEAN, "t.csv", "--decimal", "x"], "decimal must be"),
        (["randomize", MEAN, "t.csv", "-o", "no/r"], "no/r: No such file"),
        (["randomize", MEAN, "t.csv", "-o", "./t.csv"], "this is an input"),
        (["estimate", MEAN, "t.csv"], "t.csv: this is not a report file"),
        (["estimate", MEAN, "."], ".: this is a folder"),
        (["estimate", MEAN], "Missing argument"),
        (["plan", MEAN], "--users"),
        (["plan", MEAN, "--users", "0"], "users must be at least 1"),
        (["plan", MEAN, "--users", "inf"], "not a whole number"),
        (["plan", MEAN, "--error", "nan"], "error must be finite"),
        (["plan", MEAN, "--error", "1e-12"], "out of reach"),
        (["plan", MEAN, "--error", "1", "--users", "9"], "not both"),
        (["estimat"], "Did you mean 'estimate'"),
        (["_terminal"], "No such command"),
    ],
)
def test_bad_input_exits_with_status_2_and_writes_nothing(words, cause):
    assert cause in refusal(*words)
    assert os.listdir() == ["t.csv"]


def test_a_bad_last_row_leaves_the_old_file():
    Path("r").write_text("old")
    with open("t.csv", "a") as file:
        file.write("9,30,12,robot,West\n")
    assert "robot" in refusal("randomize", MEAN, "t.csv", "-o", "r", "--force")
    assert Path("r").read_text() == "old" and sorted(os.listdir()) == ["r", "t.csv"]


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_no_file(monkeypatch, sent):
    monkeypatch.setattr(os, "fsync", lambda _: signal.raise_signal(sent))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        call("randomize", MEAN, "t.csv", "-o", "r", status=130)
    finally:
        signal.signal(signal.SIGINT, before)
    assert os.listdir() == ["t.csv"]


def test_a_starter_study_depends_on_the_header_alone():
    TABLE[:2].to_csv("few.csv", index=False)
    assert "never taken from the data" in call("init", "t.csv", "-o", "s.toml").stderr
    assert Path("s.toml").read_text() == call("init", "few.csv").stdout
    assert "column 'earnings': fill in" in refusal("run", "s.toml", "t.csv")
    assert "--force" in refusal("init", "t.csv", "-o", "s.toml")


def test_an_example_runs_and_overwrites_nothing():
    call("example", "marginals", "-o", "new")
    assert as_json("run", "new/marginals.toml", "new/marginals.csv")["n"] == 61_395
    assert "--force" in refusal("example", "marginals", "-o", "new")


@pytest.mark.parametrize("task", TASKS)
def test_plan_prints_the_library_s_plan(task):
    path = example_study(task)
    planned = plan(load_study(path), users=50_000)
    assert as_json("plan", path, "--users", "5e4") == planned.to_dict()
    assert f"{planned.error:.3g}" in call("plan", path, "--users", "50000").stdout


def test_help_has_examples_and_loads_nothing_slow():
    assert list(_options.TASK.choices) == list(TASKS)
    for name in ["", *main.list_commands(None)]:
        assert (
            f"  ldp {name}" in call(*name.split(), "--help").stdout.partition("Example")[2]
        )
    command = [sys.executable, "-X", "importtime", "-m", "ldp_lib", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "Usage: ldp" in done.stdout and "click" in loaded
    assert not loaded & {"pandas", "pyarrow", "matplotlib", "scipy.stats", "scipy.optimize"}


def test_randomize_replaces_only_report_files():
    Path("other.csv").write_text("age\n30\n")
    assert "--force" in refusal("randomize", MEAN, "t.csv", "-o", "other.csv")
    assert Path("other.csv").read_text() == "age\n30\n"
    call("randomize", MEAN, "t.csv", "-o", "other.csv", "--force")
    call("randomize", MEAN, "t.csv", "-o", "other.csv")
    assert as_json("estimate", MEAN, "other.csv")["n"] == 3000


def test_compare_counts_clipped_values_and_a_plain_run_does_not():
    Path("s.toml").write_text('task = "mean"\nepsilon = 1\n[columns.age]\nrange = [0, 40]')
    count = f"clip {(TABLE['age'] > 40).sum():,} values of 'age'"
    assert count in call("run", "s.toml", "t.csv", "--compare").stderr
    assert "clip" not in call("run", "s.toml", "t.csv").stderr


def test_a_kernel_too_narrow_to_answer_gets_a_warning():
    study = 'task = "density"\nepsilon = 1\n[columns.age]\nrange = [21, 64]\n[[queries]]\n'
    for bandwidth, warnings in ((0.001, 1), (10, 0)):
        Path("s.toml").write_text(f"{study}at = [40]\nbandwidth = [{bandwidth}]")
        notes = as_json("run", "s.toml", "t.csv", "--seed", 0)["warnings"]
        assert sum("bandwidth is too narrow" in note for note in notes) == warnings
        assert bool(notes) == bool(warnings)


def test_a_classifier_that_knows_nothing_has_wide_error_bars():
    blind, sighted = (
        as_json("run", study_file("classify", epsilon), "t.csv", "--seed", 0)
        for epsilon in (0.001, 8)
    )
    assert "too few users" in " ".join(blind["warnings"])
    for name, stderr in blind["stderr"]["coefficients"].items():
        assert stderr > sighted["stderr"]["coefficients"][name]


def test_plan_takes_a_count_as_it_prints_one():
    assert as_json("plan", MEAN, "--users", "50,000")["n"] == 50_000
    assert "whole number" in refusal("plan", MEAN, "--users", "1,5")


@pytest.mark.parametrize("command", ["rerun", "sweep"])
def test_a_missing_extra_is_named(command):
    program = "import sys; sys.modules['IPython'] = None; import ldp_lib.__main__"
    done = subprocess.run(
        [sys.executable, "-c", f"{program}; ldp_lib.cli.main()", command, "x"],
        capture_output=True,
        text=True,
    )
    assert (done.returncode, "[notebooks]" in done.stderr) == (2, True), done.stderr


def test_a_command_gives_the_collector_its_setting_back(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = gc.get_threshold()
    gc.set_threshold(701)
    try:
        assert CliRunner().invoke(main, ["run", "none.toml", "none.csv"]).exit_code == 2
        assert gc.get_threshold()[0] == 701
    finally:
        gc.set_threshold(*before)
