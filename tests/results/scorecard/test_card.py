import json
import pickle
from functools import cache
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.stats import ks_2samp
from sklearn.metrics import brier_score_loss, roc_auc_score

import flexi_jax as fx
from tests.support.loans import GRADES, awkward_loans, card_of_loans, loans

pytestmark = pytest.mark.usefixtures("quick_compilation")

CARD, ROWS = cache(card_of_loans), awkward_loans()


def points_by_rules(card, rows):
    return pd.DataFrame(
        {
            name: np.select([each.rule.mask(rows) for each in card.bins[name]], points, 10**6)
            for name, points in card.points.items()
        }
    )


def test_a_score_is_the_base_and_the_points_of_the_rules_that_a_row_meets():
    expected = (CARD().base + points_by_rules(CARD(), ROWS).sum(axis=1)).tolist()
    assert set(CARD().points) == set(ROWS)
    for card in (
        CARD(),
        fx.Scorecard.from_json(CARD().to_json()),
        pickle.loads(pickle.dumps(CARD())),
    ):
        assert card == CARD()
        assert card.score(ROWS).tolist() == expected
    assert CARD().score(pl.from_pandas(ROWS)).tolist() == expected
    assert [CARD().score(ROWS[i : i + 1])[0] for i in range(12)] == expected[:12]
    assert CARD().score(ROWS[:0]).shape == (0,)


def test_arrays_give_the_same_scores_under_jit():
    levels = {"job": ["pilot", "cook", "diver", "o'pilot", "clerk"], "grade": GRADES}
    table = ROWS.assign(opened_index=CARD().bins.transform(ROWS, "index")["opened"], unused=1)
    for name, own in levels.items():
        codes = pd.Index(own).get_indexer(ROWS[name].astype(object))
        table[name] = np.where(ROWS[name].isna(), np.nan, codes)
    table = table.drop(columns="opened")
    arrays, x = CARD().to_arrays(table.columns, levels), table.to_numpy(np.float32)
    assert jax.jit(fx.apply_scorecard)(arrays, x).tolist() == CARD().score(ROWS).tolist()
    assert fx.apply_scorecard(arrays, x.reshape(2, -1, x.shape[1])).shape == (2, len(x) // 2)
    with pytest.raises(ValueError, match="x has 2 columns"):
        fx.apply_scorecard(arrays, x[:, :2])
    with pytest.raises(ValueError, match=r"'opened'.* add '_index' to its name"):
        CARD().to_arrays(ROWS.columns, levels)
    with pytest.raises(ValueError, match="pass levels="):
        CARD().to_arrays(table.columns)


@pytest.mark.parametrize("n", [1, 3, 9])
def test_reasons_are_the_largest_shortfalls(n):
    card = CARD()
    most = {
        x: max(np.compress([b.rows for b in card.bins[x]], own)) for x, own in card.points.items()
    }
    lacking, labels = (
        pd.Series(most) - points_by_rules(card, ROWS),
        card.bins.transform(ROWS, "label"),
    )
    columns, points, texts = (card.reasons(ROWS, n, to) for to in ("column", "points", "label"))
    assert list(columns) == [f"reason_{i + 1}" for i in range(n)]
    assert list(columns.index) == list(ROWS.index)
    for i in range(60):
        worst = sorted((x for x in lacking.iloc[i].items() if x[1] > 0), key=lambda x: -x[1])[:n]
        assert columns.iloc[i].dropna().tolist() == [name for name, _ in worst]
        assert points.iloc[i].tolist() == [x for _, x in worst] + [0] * (n - len(worst))
        for (name, _), text in zip(worst, texts.iloc[i], strict=False):
            assert text in (labels[name].iloc[i], f"{name} is any other")


def test_validation_follows_the_definitions():
    card, rows = CARD(), loans(900, 3).eval("age = age + 9")
    rows = rows.assign(code=np.arange(900) % 5, owner=np.arange(900) % 3 == 0)
    found, scores, risk, bad = (
        card.evaluate(rows),
        card.score(rows),
        card.probability(rows),
        rows.bad,
    )
    assert found.auc == pytest.approx(roc_auc_score(~bad, scores))
    assert found.ks == pytest.approx(ks_2samp(scores[bad], scores[~bad]).statistic)
    assert found.brier == pytest.approx(brier_score_loss(bad, risk))
    band = pd.cut(scores, [-np.inf, *card.bands.bounds, np.inf])
    by_band = pd.DataFrame({"predicted": risk, "rate": bad}).groupby(band, observed=False)
    np.testing.assert_allclose(found.to_frame()[["predicted", "rate"]], by_band.mean())
    before, after = np.divide(card.bands.sizes, 1500), by_band.size() / 900
    assert before == pytest.approx([0.1] * 10, abs=0.02)
    assert found.psi == pytest.approx(((after - before) * np.log(after / before)).sum())
    assert card.stability(rows.drop(columns="bad")) == pytest.approx(found.psi)
    assert f"AUC {found.auc:.3f}" in str(found)
    repeats = np.arange(900) % 3
    weighted, repeated = (
        card.evaluate(rows, weights=repeats),
        card.evaluate(rows.loc[rows.index.repeat(repeats)]),
    )
    assert (weighted.auc, weighted.brier, weighted.psi) == pytest.approx(
        (repeated.auc, repeated.brier, repeated.psi)
    )


def test_the_table_holds_the_whole_card():
    frame = CARD().to_frame("polars")
    assert frame["points"].to_list() == [
        CARD().base,
        *(x for own in CARD().points.values() for x in own),
    ]
    assert all(each.label in str(CARD()) for each in CARD().bins["debt"] if each.rows)


def test_version_1_keeps_opening():
    card = fx.Scorecard.from_json(Path(__file__).with_name("version_1.json").read_bytes())
    assert card.score({"x": [0, 1, -9, None]}).tolist() == [548, 489, 519, 514]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda x: x.update(version=2), "upgrade"),
        (lambda x: x["points"]["age"].pop(), "'age' cannot be"),
        (lambda x: x["points"].pop("age"), "'age' is missing"),
        (lambda x: x.update(base=1.5), "'base' cannot be"),
        (lambda x: x["scaling"].update(pdo=0), "pdo must be"),
        (lambda x: x["bins"]["columns"].pop(), "is lost"),
    ],
)
def test_damaged_json_is_refused(damage, message):
    document = json.loads(CARD().to_json())
    damage(document)
    with pytest.raises(ValueError, match=message):
        fx.Scorecard.from_json(json.dumps(document))
