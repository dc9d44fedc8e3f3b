import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from bench import datasets
from bench.download import ARCHIVES, download
from bench.experiments import paper
from bench.experiments.__main__ import main
from bench.experiments.runs import METHODS, Run
from bench.experiments.targets import MEASURES, problems_of
from flexi_jax.binning import BINNINGS


def bank(m=300):
    rng = np.random.default_rng(0)
    age, balance, day = rng.integers(20, 60, (3, m))
    job, y = rng.choice(["a", "b", "c"], m), np.where(age > 50, "yes", "no")
    return pd.DataFrame({"age": age, "job": job, "same": 1, "balance": balance, "day": day, "y": y})


def zipped(files):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as members:
        for name, content in files.items():
            members.writestr(name, content)
    return archive.getvalue()


def publish(folder, name, archive):
    path = folder / "uci" / str(datasets.DATASETS[name].uci_id) / f"{ARCHIVES[name]}.zip"
    path.parent.mkdir(parents=True)
    path.write_bytes(archive)
    return (folder / "uci").as_uri()


def test_targets_follow_the_stated_rule():
    problems = {problem.measure: problem for problem in problems_of("bank", bank())}
    assert {measure: problem.targets for measure, problem in problems.items()} == {
        "wracc": ["y"],
        "zscore": ["age"],
        "kl": ["job", "y"],
        "hd": ["job", "y"],
        "qr": ["age", "day"],
    }
    assert problems["wracc"].positive == "yes"
    assert [method for method in METHODS if not Run(problems["kl"], method).fits] == ["sd", "roc"]


def test_numbers_that_are_labels_count_as_nominal():
    table = pd.DataFrame({"instr": [1, 2, 2, 3], "class": [1, 2, 3, 4], "Q1": [5, 4, 3, 1]})
    problems = {problem.measure: problem for problem in problems_of("turkiye", table)}
    assert (problems["kl"].targets, problems["zscore"].targets) == (["instr", "class"], ["Q1"])
    assert problems["wracc"].positive == "2"


def test_every_binning_and_all_twelve_sets_take_part():
    assert METHODS.keys() == BINNINGS.keys()
    assert [name for name in datasets.DATASETS if paper.printed_qualities("qr", name)] == [
        *ARCHIVES
    ]
    assert len(ARCHIVES) == 12


class Searches:
    """Stands in for the searches, which would compile for minutes, and notes which were made."""

    def __init__(self, monkeypatch, folder):
        self.made, self.timed, self.interrupt_at, self.folder = [], [], np.inf, folder
        monkeypatch.setattr(Run, "quality", lambda run: self.quality(run))
        monkeypatch.setattr(Run, "warm_seconds", lambda run: self.timed.append(run.key) or 0.5)
        monkeypatch.setattr("bench.experiments.study.forget_programs", lambda: None)
        monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, dpi: path.touch())
        (folder / "bank").mkdir()
        self.save(bank())

    def save(self, table):
        table.to_csv(self.folder / "bank" / "bank-full.csv", sep=";", index=False)

    def quality(self, run):
        if len(self.made) >= self.interrupt_at:
            raise KeyboardInterrupt
        self.made.append(run.key)
        return {"ef": 0.25 if run.bins == 3 else 0.1, "intervals": 0.6}.get(run.method, 0.5)

    def command(self, *flags):
        main([*(f"--{option}={self.folder}" for option in ("data", "docs", "state")), *flags])
        return (self.folder / "experiments.md").read_text()


@pytest.fixture
def searches(monkeypatch, tmp_path):
    return Searches(monkeypatch, tmp_path)


def test_the_page_sets_our_figures_beside_the_papers(searches, capsys):
    (searches.folder / "experiments.md").write_text("Prose.\n")
    page = searches.command()
    assert page.startswith("Prose.")
    assert "| WRAcc | 100 (75) | 50 (50) |" in page
    assert f"| FLEXI loses | 0 | 0 | 0 | 0 | 0 | 0 | 0 | {len(MEASURES)} |" in page
    assert "skipped: Adult, Bike, Cover, Drive," in page
    assert "'year' is absent" in capsys.readouterr().out
    assert len(list(searches.folder.glob("img/*.png"))) == page.count("](img/") == 3


def test_an_interrupted_run_resumes_and_repeats_nothing(searches):
    searches.interrupt_at = 7
    with pytest.raises(KeyboardInterrupt):
        searches.command()
    searches.interrupt_at = np.inf
    searches.command()
    assert len(searches.made) == len(set(searches.made)) > 7


def test_saved_figures_are_measured_again_when_asked_or_when_the_data_changes(searches):
    searches.command()
    made, timed = len(searches.made), len(searches.timed)
    searches.command("--retime")
    assert (len(searches.made), len(searches.timed)) == (made, 2 * timed)
    searches.save(bank(301))
    searches.command("--no-timings")
    assert (len(searches.made), len(searches.timed)) == (2 * made, 2 * timed)


def test_a_folder_without_data_is_an_error(searches):
    with pytest.raises(SystemExit, match="holds none of the sets"):
        searches.command("--sets", "adult")


def test_a_download_finds_its_file_in_a_nested_archive(tmp_path):
    inner = zipped({"deep/bank-full.csv": bank().to_csv(sep=";", index=False), "bank.csv": ""})
    source = publish(tmp_path, "bank", zipped({"bank.zip": inner, "__MACOSX/._bank.zip": "?"}))
    download("bank", tmp_path / "data", source)
    pd.testing.assert_frame_equal(datasets.load("bank", tmp_path / "data"), bank())


def test_a_download_keeps_a_gzipped_file(tmp_path):
    rows = gzip.compress(b"1," * 54 + b"7\n")
    download(
        "covertype", tmp_path, publish(tmp_path, "covertype", zipped({"covtype.data.gz": rows}))
    )
    assert datasets.load("covertype", tmp_path)["Cover_Type"].tolist() == ["7"]


@pytest.mark.parametrize(
    ("archive", "cause"),
    [(b"<html>", "not a zip"), (zipped({"adult.data": ""}), "no adult.test")],
    ids=["damaged", "incomplete"],
)
def test_a_failed_download_names_the_cause_and_writes_nothing(tmp_path, archive, cause):
    with pytest.raises(datasets.AbsentDataset, match=cause):
        download("adult", tmp_path / "data", publish(tmp_path, "adult", archive))
    assert not (tmp_path / "data").exists()
