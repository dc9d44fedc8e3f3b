import json
import pickle
import sqlite3
from functools import cache
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import flexi_jax as fx
from tests.support.loans import loans

pytestmark = pytest.mark.usefixtures("quick_compilation")


@cache
def fitted():
    return fx.bin_table(loans(), "bad", special=[-999])


def later():
    """Other rows, with values of kinds that the bins have not seen."""
    frame = loans(400, seed=1).drop(columns="bad").set_axis(range(800, 0, -2))
    frame["age"] = [None, -999, 150, *frame["age"][3:]]
    frame["grade"] = ["E", *frame["grade"][1:]]
    frame["job"] = ["judge", *frame["job"][1:]]
    return frame


@pytest.mark.parametrize("to", ["woe", "index", "label"])
def test_transform_gives_each_row_the_output_of_its_bin(to):
    frame = later()
    changed = fitted().transform(frame, to)
    assert (list(changed), list(changed.index)) == (list(frame), list(frame.index))
    for name, column in fitted().items():
        for index, each in enumerate(column):
            expected = index if to == "index" else getattr(each, to)
            assert (changed[name][each.rule.mask(frame)] == expected).all()


def test_unseen_values():
    woe, bins = fitted().transform(later()), fitted()
    assert woe["age"].tolist()[:3] == [0, 0, bins["age"][-3].woe]
    assert woe["grade"].iloc[0] == 0
    rare = fitted().select("job").transform({"job": ["diver"]})["job"]
    assert woe["job"].iloc[0] == rare[0] != 0


def test_a_batch_need_not_hold_every_type_of_a_mixed_column():
    rows = loans()
    bins = fx.bin_table({"x": ["old" if age > 40 else 1 for age in rows["age"]]}, rows["bad"])
    indices = [bins.transform({"x": [value]}, "index")["x"][0] for value in ("old", 1, "new", 2)]
    assert indices == [0, 1, 2, 2]
    with pytest.raises(TypeError, match="holds text"):
        fitted().select("age").transform({"age": ["old"]})


def test_transform_keeps_the_kind_of_table():
    frame = later()
    expected = fitted().transform(frame).to_dict("list")
    assert fitted().transform(pl.from_pandas(frame)).to_dict(as_series=False) == expected
    assert fitted().transform(pa.table(frame)).to_pydict() == expected
    assert {x: list(y) for x, y in fitted().transform(dict(frame.items())).items()} == expected
    part = fitted().transform(fx.prepare(frame).where("age > 40"))
    pd.testing.assert_frame_equal(part, fitted().transform(frame[frame["age"] > 40]))
    x = loans()[["age", "debt"]].to_numpy()
    bins = fx.bin_table(x, loans()["bad"])
    assert bins.transform(x).shape == x.shape
    assert list(bins.transform(pd.DataFrame(x[:0], columns=["x0", "x1"]))) == ["x0", "x1"]
    with pytest.raises(ValueError, match="binned column 'job' is not in the table"):
        fitted().transform(frame.drop(columns="job"))


@pytest.mark.parametrize("to", ["woe", "index", "label"])
def test_sql_gives_what_transform_does(to):
    frame = later().reset_index(drop=True)
    expected = fitted().transform(frame, to).add_suffix(f"_{to}")
    with sqlite3.connect(":memory:") as base:
        frame.to_sql("t", base)
        in_sqlite = pd.read_sql(f"SELECT {fitted().to_sql(to)} FROM t", base)
    base.close()
    with duckdb.connect() as base:
        base.register("t", pa.table(frame))
        in_duckdb = base.sql(f"SELECT {fitted().to_sql(to, dialect='duckdb')} FROM t").df()
    for found in (in_sqlite, in_duckdb):
        pd.testing.assert_frame_equal(found[list(expected)], expected, check_dtype=False)


def test_stability_follows_its_definition():
    frame = loans(700, seed=2).assign(age=lambda rows: rows["age"] + 8)
    stability = fitted().stability(frame)
    before, after = (
        fitted().transform(x, "index")["age"].value_counts(normalize=True) for x in (loans(), frame)
    )
    after = after.reindex(before.index, fill_value=0)
    filled = after.replace(0, 0.5 / 700)
    assert stability["age"] == pytest.approx(((after - before) * np.log(filled / before)).sum())
    assert next(iter(stability)) == "age"
    assert set(fitted().stability(loans()).values()) == {0}
    repeats = np.arange(700) % 3
    repeated = fitted().stability(frame.loc[frame.index.repeat(repeats)])
    assert dict(fitted().stability(frame, repeats)) == pytest.approx(dict(repeated))
    assert f"{stability['age']:.4f}" in str(stability)


def test_json_and_pickle_keep_everything():
    assert fx.BinTable.from_json(fitted().to_json()) == fitted()
    assert pickle.loads(pickle.dumps(fitted())) == fitted()


def test_version_1_keeps_opening():
    bins = fx.BinTable.from_json(Path(__file__).with_name("version_1.json").read_bytes())
    rows = {"debt": [0.5, 7, -999, None], "job": ["cook", "judge", None, "cook"]}
    assert {name: x.tolist() for name, x in bins.transform(rows, "index").items()} == {
        "debt": [0, 1, 2, 3],
        "job": [0, 1, 2, 0],
    }


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda x: x.update(version=3), "upgrade"),
        (lambda x: x.update(format="flexi-jax result"), "not a flexi_jax bin table"),
        (lambda x: x["columns"][0]["bins"].pop(0), "is lost"),
        (lambda x: x["columns"][0]["bins"][0].update(woe=None), "'woe' cannot be"),
        (lambda x: x["columns"][0].update(name="other"), "not about that column"),
    ],
)
def test_damaged_json_is_refused(damage, message):
    document = json.loads(fitted().to_json())
    damage(document)
    with pytest.raises(ValueError, match=message):
        fx.BinTable.from_json(json.dumps(document))


def test_tables_agree_with_the_bins():
    bins = fitted()
    summary, details = bins.summary(), bins.to_frame("polars").to_pandas()
    assert summary["column"].tolist() == list(bins)
    assert details.groupby("column", sort=False)["iv"].sum().tolist() == pytest.approx(summary.iv)
    assert bins["age"].trend == "descending"
    assert list(bins.select(min_iv=summary.iv[1])) == list(bins)[:2]
    assert all(f"{each.woe:.3f}" in bins.to_text() for each in bins["debt"])


def test_names_and_levels_stay_text_in_html():
    levels = np.where(loans()["age"] > 40, "<script>", "<b>")
    page = fx.bin_table({"<i>": levels}, loans()["bad"]).to_html()
    assert "&lt;script&gt;" in page
    assert not any(tag in page for tag in ("<script>", "<b>", "<i>"))
