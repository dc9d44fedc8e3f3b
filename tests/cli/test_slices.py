import numpy as np
import pytest

import flexi_jax as fx


@pytest.fixture
def scored(flats):
    """With a model that is wrong about large flats, and an older one that is right."""
    old = np.where(flats["floor"] > 1, 0.9, 0.1)
    new = np.where(flats["area"] > 95, 1 - old, old).round(1)
    table = flats.assign(high=(flats["floor"] > 1) + 1, old=old, new=new, low=(1 - new).round(1))
    table.drop(columns="floor").to_csv("flats.csv", index=False)
    return table.drop(columns="floor")


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--y-pred new --metric brier", {"y_pred": "new", "metric": "brier"}),
        (
            "-p new --baseline old --positive 2 --threshold 0.4 --metric error",
            {
                "y_pred": "new",
                "baseline": "old",
                "positive": 2,
                "threshold": 0.4,
                "metric": "error",
            },
        ),
        ("-p new low --classes 2 1", {"y_pred": ["new", "low"], "classes": [2, 1]}),
    ],
)
def test_the_slices_are_the_librarys(scored, run, flags, options):
    _, out, _ = run(f"slices flats.csv --y-true high {flags} --columns area size --format json")
    found = fx.Result.from_json(out)
    expected = fx.weak_slices(scored, "high", columns=["area", "size"], **options)
    assert found.to_records() == expected.to_records()
    assert np.array_equal(found[0].mask(scored), scored["area"] > 95)


def test_an_error_names_the_flag(scored, run):
    status, _, err = run("slices flats.csv -t high -p new --depth 0")
    assert (status, "--depth must" in err) == (1, True)
