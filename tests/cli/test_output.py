import os

import pytest

from flexi_jax.cli.output import replace_file


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "out.csv"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match=r"out\.csv"):
        replace_file(path, b"new")
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]


@pytest.mark.usefixtures("quick_compilation")
@pytest.mark.parametrize("form", ["table", "csv", "json", "html", "sql"])
def test_no_control_character_reaches_the_terminal(flats, run, form):
    flats.rename(columns={"area": "\x1b[2J\x9b"}).to_csv("flats.csv", index=False)
    status, out, err = run(f"bin flats.csv --target sold --format {form}")
    assert (out + err).replace("\n", "").isprintable()
    assert (status, "--output" in err) == (1, True) if form == "sql" else "[2J" in out


@pytest.mark.usefixtures("quick_compilation")
@pytest.mark.parametrize("form", ["csv", "sql"])
def test_a_file_gets_the_names_as_they_are(flats, run, tmp_path, form):
    flats.rename(columns={"area": "\x1b[2J"}).to_csv("flats.csv", index=False)
    run(f"bin flats.csv --target sold --output bins.{form}")
    assert "\x1b[2J" in (tmp_path / f"bins.{form}").read_text(encoding="utf-8")
