"""Pinned designs, message files and missing codes, as a user of the commands meets them."""

import base64
import gzip
import json
import shutil
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pytest
from click.testing import CliRunner

import ldp_lib as ldp
from ldp_lib.cli import main
from ldp_lib.datasets import EARNINGS
from ldp_lib.studies import estimate, load_study, plots, read_reports, simulate
from ldp_lib.studies.examples import example_study
from ldp_lib.studies.study import TASKS

TABLE = EARNINGS.load(600)
OLD = Path(__file__).parents[1] / "studies/v1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("t.csv", index=False)
    shutil.copy(example_study("mean"), "s.toml")


def call(command, status=0):
    result = CliRunner().invoke(main, command, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def as_json(command):
    return json.loads(call(f"{command} --json").stdout)


def refusal(command):
    return call(command, status=2).stderr


def pin(line='design = "d.json"'):
    Path("s.toml").write_text(f"{line}\n{Path('s.toml').read_text()}")


@pytest.mark.parametrize("task", TASKS)
def test_a_pinned_study_gives_the_same_answer_and_derives_nothing(task, monkeypatch):
    shutil.copy(example_study(task), "s.toml")
    before, study = as_json("run s.toml t.csv --seed 1"), load_study("s.toml")
    pin(call("design s.toml -o d.json").stderr.splitlines()[-1])
    monkeypatch.setattr(study.job.method, "choose_design", None)
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    call("randomize ../s.toml ../t.csv --seed 1 -o r.ldp")
    found = as_json("estimate ../s.toml r.ldp")
    assert found == {key: before[key] for key in found}
    assert load_study("../s.toml").fingerprint == study.fingerprint
    call("plan ../s.toml --users 1000")


@pytest.mark.parametrize("name", [path.stem for path in sorted(OLD.glob("*.ldp"))])
def test_a_collection_begun_by_the_first_release_goes_on(name):
    shutil.copy(OLD / f"{name}.toml", "s.toml")
    shutil.copy(OLD / f"{name}.ldp", "old.ldp")
    old = read_reports(load_study("s.toml"), "old.ldp").tally.n
    pin()  # before the file exists
    call("design s.toml --from old.ldp -o d.json")
    call("randomize s.toml t.csv -o new.ldp")
    assert as_json("estimate s.toml old.ldp new.ldp")["n"] == old + len(TABLE)


def test_a_pin_refuses_what_does_not_match_it():
    shutil.copy(example_study("density"), "s.toml")
    text = Path("s.toml").read_text()
    Path("few.toml").write_text(text.replace("60_000", "500").replace("60000", "500"))
    call("randomize few.toml t.csv -o few.ldp")
    call("design s.toml -o d.json")
    assert "--force" in refusal("design few.toml -o d.json")
    pin()
    assert "other questions than the pinned design" in refusal("estimate s.toml few.ldp")
    with pytest.raises(ValueError, match=r"d\.json: .*epsilon is 1.0 there, and 2.0 here"):
        replace(load_study("s.toml"), epsilon=2)


def test_a_design_file_may_be_resaved_but_not_altered():
    call("design s.toml -o d.json")
    call("randomize s.toml t.csv -o r.ldp")
    pin()
    text = Path("d.json").read_text()
    Path("d.json").write_text(
        json.dumps(json.loads(text), indent=4), "utf-16", newline="\r\n"
    )
    call("estimate s.toml r.ldp")
    greedy, uneven = json.loads(text), json.loads(text)
    greedy["design"]["per_user"], uneven["design"]["weights"] = 2, [1, 1, 5]
    for content, cause in [
        (json.dumps(greedy).encode(), "spend ε = 2, above"),
        (json.dumps(uneven).encode(), "altered"),
        (text[:-9].encode(), "not a whole design file"),
        (Path("r.ldp").read_bytes(), "--from a report file"),
        (b'{"version": 2}', "needs a newer ldp-lib"),
    ]:
        Path("d.json").write_bytes(content)
        assert cause in refusal("randomize s.toml t.csv -o new.ldp")
    Path("d.json").unlink()
    assert "d.json: the study's design cannot be read" in refusal("plan s.toml --users 9")


@pytest.fixture
def messages():
    protocol, rng = load_study("s.toml").protocol, np.random.default_rng(0)
    return [protocol.message(row, rng=rng) for row in TABLE[:200].to_dict("records")]


def plain(message):
    return base64.b64encode(message).decode()


def save(messages, name="m.txt", spell=plain):
    Path(name).write_text("".join(f"{spell(m)}\n" for m in messages))


SPELLINGS = {
    "URL-safe, unpadded": lambda m: base64.urlsafe_b64encode(m).decode().rstrip("="),
    "hexadecimal": bytes.hex,
    "0x and capitals": lambda m: "0x" + m.hex().upper(),
    "quoted and spaced": lambda m: f'  "{plain(m)}",\r\n',
    "Python's bytes": base64.b64encode,
    "percent-encoded": lambda m: f"message={quote(plain(m), safe='')}&submit=Send",
    "plus for space": lambda m: plain(m).replace("+", " "),
    "JSON": lambda m: json.dumps({"m": plain(m)}).replace("/", "\\/"),
    "CSV": lambda m: (
        f"2024-05-01 10:00,0123456789abcdef0123456789abcdef0123456789,{plain(m)}"
    ),
    "log": lambda m: f'[01/May/2024:10:00] "GET /collect?m={quote(plain(m))} HTTP/1.1" 200',
}


@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=list(SPELLINGS))
def test_messages_are_read_however_they_are_spelled(messages, spell):
    study = load_study("s.toml")
    save(messages, spell=spell)
    found = estimate(study, read_reports(study, "m.txt").tally)
    assert found.to_dict() == estimate(study, study.protocol.aggregate(messages)).to_dict()
    assert found.n == 200 and found.simulated


def test_every_message_is_accounted_for(messages):
    lines = ["Timestamp,Your message", "", *map(plain, messages[:150])]
    Path("a.txt").write_text("\n".join(lines), "utf-16", newline="\r\n")
    save(messages[100:], "b.txt")
    Path("b.gz").write_bytes(gzip.compress(b"\xef\xbb\xbf" + Path("b.txt").read_bytes()))
    call("randomize s.toml t.csv -o r.ldp")
    found = as_json("estimate s.toml a.txt r.ldp b.gz")
    assert found["messages"] == {
        "read": 250,
        "counted": 200,
        "duplicates": 50,
        "refused": 0,
    }
    assert found["n"] == 200 + len(TABLE)


def test_an_invalid_line_is_refused_by_its_number_or_skipped_and_counted(messages):
    stranger = replace(load_study("s.toml"), epsilon=2).protocol.message(TABLE.iloc[0])
    for line, cause in [
        (plain(messages[0])[:-9], "cut short"),
        (plain(messages[0])[:5], "holds no message"),
        (plain(stranger), "another study or design"),
        (f"{plain(messages[0])} {plain(messages[1])}", "holds 2 messages"),
        ("hello", "holds no message"),
    ]:
        Path("m.txt").write_text(f"{plain(messages[2])}\n\n{line}\n{plain(messages[3])}")
        said = refusal("estimate s.toml m.txt")
        assert "m.txt: line 3: " in said and cause in said and "--skip-invalid" in said
        result = call("estimate s.toml m.txt --skip-invalid --json")
        counts = json.loads(result.stdout)["messages"]
        assert (counts["counted"], counts["refused"]) == (2, 1) and cause in result.stderr
    save([stranger])
    assert "no other message" in refusal("estimate s.toml m.txt --skip-invalid")
    assert "not a report file" in refusal("estimate s.toml t.csv --skip-invalid")


def test_a_seed_shows_everywhere_and_its_reuse_is_a_warning():
    study = load_study("s.toml")
    for seed in (None, 0):
        answer = simulate(study, [TABLE], rng=seed)
        said = [
            answer.simulated,
            answer.to_dict()["simulated"],
            "simulated" in repr(answer),
        ]
        said.append("simulated" in plots.draw(answer).get_suptitle())
        assert said == [seed is not None] * 4
    TABLE[:300].to_csv("half.csv", index=False)
    call("randomize s.toml t.csv --seed 1 -o a.ldp")
    for seed in (1, 2):
        call(f"randomize s.toml half.csv --seed {seed} -o b.ldp")
        notes = as_json("estimate s.toml a.ldp b.ldp")["warnings"]
        assert any("one seed" in note for note in notes) == (seed == 1)


def test_a_model_s_intervals_are_the_fit_s_own():
    shutil.copy(example_study("classify"), "s.toml")
    answer = simulate(load_study("s.toml"), [TABLE], rng=1)
    ends = np.array([[-np.inf, 2.5], [0.25, np.inf], [-1, 1], [-np.inf, np.inf]])
    answer = replace(answer, result=replace(answer.result, limits=lambda z: ends))
    assert answer.to_dict()["intervals"] == {
        "level": 0.95,
        "intercept": [None, 2.5],
        "coefficients": {
            "age": [0.25, None],
            "education": [-1, 1],
            "gender=female": [None] * 2,
        },
    }
    assert answer.rows()[1][3][3] == "-∞ to ∞"
    panel = plots.draw(answer).axes[1]
    (segment,) = panel.collections[0].get_segments()
    assert segment[:, 0].tolist() == [0.25, panel.get_xlim()[1]]
    assert ">" in [line.get_marker() for line in panel.lines]
    assert set(as_json("run s.toml t.csv")["intervals"]) == set(
        answer.to_dict()["intervals"]
    )


def test_a_caveat_is_shown_with_the_intervals_though_the_model_is_sound():
    study = example_study("classify").read_text().replace("epsilon = 1", "epsilon = 3")
    Path("s.toml").write_text(study)
    EARNINGS.load().to_csv("t.csv", index=False)
    found = as_json("run s.toml t.csv --seed 0")
    assert found["warnings"] == []
    assert "only moments" in found["caveat"]
    assert f"Note: {found['caveat']}" in call("run s.toml t.csv --seed 0").stdout


CODED = """
task = "mean"
epsilon = 50
[columns.pay]
range = [0, 9000]
missing = [-99, "DK"]
[columns.drink]
values = ["tea", "else"]
other = "else"
missing = 9
"""


def test_missing_codes_and_a_catch_all_category():
    Path("s.toml").write_text(CODED)
    study = load_study("s.toml")
    assert study.columns == {
        "pay": ldp.Range(0, 9000, missing=[-99, "DK"]),
        "drink": ldp.Categories(["tea", "else"], other="else", missing=[9]),
    }
    for line in ['missing = [-99, "DK"]', 'other = "else"', "missing = 9"]:
        Path("less.toml").write_text(CODED.replace(line, ""))
        assert load_study("less.toml").fingerprint != study.fingerprint
    Path("t.csv").write_text("pay,drink\n100,tea\n-99,tea\nDK,tea\n300,cocoa\n500,9\n")
    found = as_json("run s.toml t.csv --compare")
    assert found["n"] == 2
    exact = [mean["value"] for mean in found["non_private"]["means"].values()]
    assert exact == pytest.approx([200, 0.5])
    Path("s.toml").write_text(
        CODED.replace("missing = [-99", 'other = "x"\nmissing = [-99')
    )
    assert "column 'pay': other names one of" in refusal("plan s.toml --users 9")


def test_dates_are_categories_in_fingerprints_and_in_json():
    Path("s.toml").write_text(
        'task = "marginals"\nepsilon = 1\n[columns.day]\nvalues = [2024-05-01, 2024-05-02]'
    )
    Path("t.csv").write_text("day\n2024-05-01\n2024-05-02\n")
    call("randomize s.toml t.csv -o r.ldp")
    cells = as_json("estimate s.toml r.ldp")["tables"][0]["cells"]
    assert [cell["values"] for cell in cells] == [["2024-05-01"], ["2024-05-02"]]


def test_plan_takes_a_stand_in_table():
    found = as_json("plan s.toml --users 2000 --stand-in t.csv")
    assert found["simulated"] and "600 rows" in found["assumption"]
    assert 0.5 < found["error"] / as_json("plan s.toml --users 2000")["error"] < 2
    assert "--stand-in" in refusal("plan s.toml --users 2000 --sheet 2")


@pytest.mark.parametrize("task", ["classify", "regress"])
def test_pinned_devices_never_open_the_public_rows(task):
    shutil.copy(example_study(task), "s.toml")
    call("randomize s.toml t.csv -o without.ldp")
    pin('public = "p.csv"')
    public = EARNINGS.load()[-2000:].drop(columns="earnings")
    public.to_csv("p.csv", index=False)
    whole, study = as_json("run s.toml t.csv --seed 1"), load_study("s.toml")
    assert replace(study, public=public[::-1]).fingerprint == study.fingerprint
    assert replace(study, public=public[1:]).fingerprint != study.fingerprint
    assert "public is None there" in refusal("estimate s.toml without.ldp")
    call("design s.toml -o d.json")

    Path("p.csv").rename("kept.csv")
    assert "unless the study pins" in refusal("randomize s.toml t.csv -o r.ldp")
    pin()
    call("randomize s.toml t.csv --seed 1 -o r.ldp")
    save([load_study("s.toml").protocol.message(TABLE.iloc[0])])
    assert "The server needs it" in refusal("estimate s.toml r.ldp")

    public[1:].to_csv("p.csv", index=False)
    assert "other public rows" in refusal("estimate s.toml r.ldp")
    Path("kept.csv").replace("p.csv")
    assert as_json("estimate s.toml r.ldp").items() <= whole.items()
    assert as_json("estimate s.toml r.ldp m.txt")["n"] == len(TABLE) + 1
    assert as_json("plan s.toml --users 5000")["error"] > 0


def test_faults_of_the_public_rows_are_named():
    shutil.copy(example_study("classify"), "s.toml")
    pin('public = "p.csv"')
    TABLE.drop(columns="age").to_csv("p.csv", index=False)
    said = refusal("run s.toml t.csv")
    assert "public: " in said and "age" in said
    TABLE.assign(education=12).to_csv("p.csv", index=False)
    assert "Warning: public rows have collinear" in call("design s.toml -o d.json").stderr
    result = call("run s.toml t.csv --json")
    assert any("collinear" in note for note in json.loads(result.stdout)["warnings"])
    assert result.stderr.count("public rows have collinear") == 1
