import itertools
from functools import cache

import jax
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

import flexi_jax as fx
from flexi_jax.runtime import programs
from tests.support.loans import loans

pytestmark = pytest.mark.usefixtures("quick_compilation")

LOANS = loans().drop(columns="account")
BAD = LOANS["bad"]


@cache
def fitted():
    return fx.bin_table(LOANS, "bad", special=[-999])


def model_of(card):
    return [card.intercept, *card.coefficients.values()]


def reference(woe, y, weights=None, penalty=1.0):
    model = LogisticRegression(C=1 / (penalty or 1e-12), solver="newton-cholesky", tol=1e-10)
    return model.fit(woe, y, sample_weight=weights)


@pytest.mark.parametrize("penalty", [0, 1, 30])
@pytest.mark.parametrize("weighted", [False, True])
def test_coefficients_are_scikit_learns_where_no_sign_binds(penalty, weighted):
    weights = np.random.default_rng(0).uniform(0, 4, len(BAD)) if weighted else None
    card = fx.scorecard(fitted(), LOANS, penalty=penalty, weights=weights)
    model = reference(fitted().transform(LOANS)[list(fitted())], BAD, weights, penalty)
    assert model_of(card) == pytest.approx([*model.intercept_, *model.coef_[0]], abs=2e-5)


@pytest.mark.parametrize("seed", range(3))
def test_bound_signs_give_the_best_of_all_subsets_with_right_signs(seed):
    random = np.random.default_rng(seed)
    shared, *own = random.normal(size=(5, 1500))
    table = pd.DataFrame({f"x{i}": shared + x * 0.6 for i, x in enumerate(own)})
    y = random.logistic(size=1500) < table.to_numpy() @ [2, -0.7, 0.5, -0.3]
    bins = fx.bin_table(table, y)
    card, woe = fx.scorecard(bins, table, target=y, penalty=0), bins.transform(table)
    allowed = []
    for names in (list(x) for k in range(1, 5) for x in itertools.combinations(table, k)):
        model = reference(woe[names], y, penalty=0)
        if (model.coef_ < 0).all():
            loss = log_loss(y, model.predict_proba(woe[names]))
            allowed.append((loss, dict(zip(names, model.coef_[0], strict=True))))
    best = min(allowed)[1]
    assert card.coefficients == pytest.approx(dict.fromkeys(table, 0) | best, abs=1e-4)
    assert "x1" not in card.points
    assert "wrong sign: " in card.notes[0]


def test_points_follow_the_scaling():
    card = fx.scorecard(fitted(), LOANS, points=500, odds=20, pdo=40)
    factor = 40 / np.log(2)
    assert card.base == round(500 - factor * (np.log(20) + card.intercept))
    for name, column in fitted().items():
        expected = [round(-factor * card.coefficients[name] * each.woe) for each in column]
        assert list(card.points[name]) == expected
    risk = card.probability(LOANS)
    np.testing.assert_allclose((1 - risk) / risk, 20 * 2 ** ((card.score(LOANS) - 500) / 40))
    assert risk.mean() == pytest.approx(BAD.mean(), abs=0.005)


def test_a_bin_too_small_to_trust_is_neutral():
    table = LOANS.assign(age=LOANS["age"].mask(BAD & (BAD.cumsum() <= 2)))
    bins = fx.bin_table(table, "bad")
    card = fx.scorecard(bins, table)
    assert card.points["age"][-1] == 0
    assert any("age is missing (2 rows)" in note for note in card.notes)
    woe = bins.transform(table)[list(bins)].assign(age=lambda x: x.age.mask(table.age.isna(), 0))
    assert model_of(card)[1:] == pytest.approx(reference(woe, BAD).coef_[0], abs=2e-5)
    assert fx.scorecard(bins, table, small_bin_size=0).points["age"][-1] < -20
    nearest = fx.scorecard(bins.update(table, small_bins="nearest"), table).points["age"]
    assert nearest[-1] == nearest[0] < 0


def test_own_coefficients_give_the_same_card_and_need_no_target():
    card = fx.scorecard(fitted(), LOANS)
    own = {"coefficients": pd.Series(card.coefficients), "intercept": card.intercept}
    assert fx.scorecard(fitted(), LOANS.drop(columns="bad"), **own) == card
    without_rows = fx.scorecard(fitted(), **own)
    assert (without_rows.points, without_rows.evaluate(LOANS).psi) == (card.points, None)


def test_copies_and_separating_columns_leave_the_fit_defined():
    table = LOANS[["age", "bad"]].assign(copy=LOANS["age"])
    both = fx.scorecard(fx.bin_table(table, "bad"), table, penalty=0).coefficients
    assert sum(both.values()) == pytest.approx(-1, abs=1e-3)
    leak = LOANS.assign(leak=BAD)
    card = fx.scorecard(fx.bin_table(leak, "bad"), leak)
    assert card.evaluate(leak).auc == 1


def test_weights_repeat_rows_and_those_of_weight_0_do_not_matter():
    repeats = np.arange(len(BAD)) % 3
    table = LOANS.assign(n=repeats, bad=np.where(repeats, BAD, 999))
    weighted = fx.scorecard(fx.bin_table(table, "bad", weights="n"), table)
    rows = LOANS.loc[LOANS.index.repeat(repeats)]
    repeated = fx.scorecard(weighted.bins, rows, weights=False)
    assert model_of(weighted) == pytest.approx(model_of(repeated), abs=1e-5)
    assert weighted.bands == repeated.bands


def test_neither_order_mesh_preparing_nor_missing_targets_matter():
    expected = fx.scorecard(fitted(), LOANS)
    padded = pd.concat([loans(9000, 1).assign(bad=None), LOANS.sample(frac=1, random_state=0)])
    with pytest.warns(UserWarning, match="9,000 rows are left out"):
        cards = [fx.scorecard(fitted(), padded)]
    cards.append(fx.scorecard(fitted(), LOANS, mesh=jax.make_mesh((4,), ("r",))))
    cards.append(fx.scorecard(fitted(), fx.prepare(LOANS)))
    for card in cards:
        assert (card.base, card.points, card.bands) == (
            expected.base,
            expected.points,
            expected.bands,
        )


def test_many_chunks_add_up():
    rows = loans(20_000, 2)
    model = reference(fitted().transform(rows)[list(fitted())], rows["bad"])
    found = model_of(fx.scorecard(fitted(), rows))
    assert found == pytest.approx([*model.intercept_, *model.coef_[0]], abs=2e-5)


OWN = dict.fromkeys(["age", "debt", "grade", "job", "opened"], -1.0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bins": LOANS}, "takes the bins first"),
        ({"data": None}, "no rows to fit"),
        ({"data": LOANS.drop(columns="job")}, "binned column 'job' is not in the table"),
        ({"data": LOANS[~BAD]}, "hold no events"),
        ({"pdo": 0}, "pdo must be a positive"),
        ({"odds": "50:1"}, "odds must be a number"),
        ({"penalty": -1}, "penalty must be"),
        ({"coefficients": OWN}, "needs both"),
        ({"coefficients": OWN | {"age": 1}, "intercept": 0}, "'age' are positive"),
        ({"coefficients": OWN | {"aeg": -1}, "intercept": 0}, "did you mean 'age'"),
        ({"coefficients": {"age": -1}, "intercept": 0}, "coefficients lack"),
        ({"coefficients": OWN, "intercept": np.nan}, "finite number"),
        ({"coefficients": OWN, "intercept": 0, "pdo": 1e9}, "lower points or pdo"),
    ],
)
def test_bad_input_is_refused_before_any_program(options, message):
    arguments = {"bins": fitted(), "data": LOANS} | options
    with programs.watch() as activity, pytest.raises((ValueError, TypeError), match=message):
        fx.scorecard(**arguments)
    assert activity.calls == activity.built == []
