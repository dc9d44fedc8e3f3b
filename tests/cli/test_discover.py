import re
from pathlib import Path

import flexi_jax as fx


def test_flags_reach_the_search(flats, run):
    _, out, _ = run("discover flats.csv -t sold --positive no --alpha 0.01 --ignore size -o o.json")
    expected = fx.discover(flats, "sold", positive="no", alpha=0.01, ignore=["size"])
    found = fx.Result.from_json(Path("o.json").read_text())
    assert (out, found.options["alpha"]) == ("", 0.01)
    assert found.to_records() == expected.to_records() != []


def test_notes_name_flags_in_every_format(flats, run):
    flats.assign(paid=flats["sold"]).to_csv("flats.csv", index=False)
    for form, stream in {"table": 1, "html": 1, "csv": 2, "json": 2}.items():
        text = run(f"discover flats.csv -t sold --format {form}")[stream]
        assert re.search(r"--ignore\s+('|&#x27;)paid", text)
        assert "ignore=" not in text


def test_groups_causes_and_checks_reach_the_report(flats, run):
    line = "discover flats.csv -t sold --groups area floor --given 'floor > 1' size --alternatives"
    found = fx.Result.from_json(run(f"{line} --format json")[1])
    expected = fx.discover(flats, "sold", groups=["area", "floor"], given=["floor > 1", "size"])
    assert found.to_records() == expected.annotate(flats, recurrence=False).to_records() != []


def test_own_rules_are_evaluated(flats, run):
    line = (
        "evaluate flats.csv -t sold --rules 'area > 60' 'size = S' --confidence 0.9 --format json"
    )
    expected = fx.evaluate(flats, "sold", ["area > 60", "size = S"], confidence=0.9)
    assert fx.Result.from_json(run(line)[1]).to_records() == expected.to_records()


def test_a_note_names_a_flag_but_its_json_names_the_argument(flats, run):
    flats.assign(copy=flats["sold"]).to_csv("leaky.csv", index=False)
    _, out, err = run("discover leaky.csv -t sold --format json")
    assert "pass --ignore 'copy'." in err
    assert fx.Result.from_json(out).remarks[0].endswith("pass ignore=['copy'].")
