import shlex

import numpy as np
import pandas as pd
import pytest

from flexi_jax.cli import main


@pytest.fixture
def flats(tmp_path, monkeypatch):
    """A table, saved as flats.csv in the working folder."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "area": rng.integers(20, 120, 400),
            "=1+1": rng.choice(["Köln", "Bonn", "Ulm"], 400),
            "size": rng.choice(["S", "M", "L"], 400),
            "floor": rng.integers(4, size=400),
        }
    )
    table["sold"] = np.where((table["area"] > 60) & (table["=1+1"] == "Köln"), "yes", "no")
    monkeypatch.chdir(tmp_path)
    table.to_csv("flats.csv", index=False)
    return table


@pytest.fixture
def run(capsys):
    def run(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return (status, *capsys.readouterr())

    return run
