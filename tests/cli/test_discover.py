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
