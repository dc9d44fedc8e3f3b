from types import SimpleNamespace

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import flexi_jax as fx
from flexi_jax.arrays.conversions import rules_to_arrays

pytestmark = pytest.mark.usefixtures("strict_promotion", "quick_compilation")

TINY, LARGEST = (float(x) for x in (np.finfo("f4").smallest_normal, np.finfo("f4").max))
BOUNDS = [-np.inf, -1e300, -3, -0.1, 0, 0.1, TINY, 1, 2.5, 16_777_215, 1e300, np.inf]
ROUNDED = np.float32([x for x in BOUNDS if abs(x) != 1e300])
NEAR = np.concatenate([np.nextafter(ROUNDED[1:-1], np.float32(end)) for end in (-np.inf, np.inf)])
VALUES = np.float32([*ROUNDED, *NEAR[abs(NEAR) >= TINY], -0.0, -TINY, LARGEST, np.nan])


def as_arrays(rules, columns, levels=None):
    rules = [fx.Rule.parse(x) if isinstance(x, str) else x for x in rules]
    rated = [SimpleNamespace(rule=rule, quality=1, support=1) for rule in rules]
    return rules_to_arrays(rated, columns, levels)


def conditions(name):
    bound, flag = st.none() | st.sampled_from(BOUNDS), st.booleans()
    return st.one_of(
        st.builds(
            fx.Interval, st.just(name), bound, bound, includes_lower=flag, includes_upper=flag
        ),
        st.sampled_from(ROUNDED.tolist()).map(lambda x: fx.OneOf(name, (x,))),
        st.just(fx.Missing(name)),
    )


@given(st.lists(st.tuples(conditions("a"), conditions("b")), min_size=6, max_size=6))
def test_arrays_select_the_rows_of_the_rule_and_convert_back(pairs):
    x = np.stack(np.meshgrid(VALUES, VALUES), axis=-1).reshape(-1, 2)
    table = {"a": x[:, 0], "b": x[:, 1]}
    rules = [fx.Rule(pair[: 1 + i % 2]) for i, pair in enumerate(pairs)]
    arrays = as_arrays(rules, ["a", "b"])
    expected = np.stack([rule.mask(table) for rule in rules], axis=1)
    np.testing.assert_array_equal(fx.apply_rules(arrays, x), expected)
    retyped = [fx.Rule.parse(str(rule)).mask(table) for rule in arrays.to_rules(["a", "b"])]
    np.testing.assert_array_equal(np.stack(retyped, axis=1), expected)


def test_rules_come_back_as_they_were_written():
    texts = ["0.1 < a <= 7", "a < 5 and b >= 0", "b = 0", "a is missing and b is not missing"]
    texts += ["a < 0", "c in {mid, high}", "all rows"]
    levels = {"c": ["low", "mid", "high"]}
    assert list(map(str, as_arrays(texts, list("abc"), levels).to_rules([*"abc"], levels))) == texts


def test_subnormal_numbers_count_as_zero_on_every_device():
    x = np.float32([[-1e-40], [0], [1e-40]])
    met = fx.apply_rules(as_arrays(["a = 0", "a > 0", "a < 0"], ["a"]), x)
    assert met.tolist() == [[True, False, False]] * 3


def test_padding_selects_no_row_and_is_no_rule():
    rules = as_arrays(["all rows", "all rows"], ["a"])
    rules = rules._replace(quality=np.float32([0, -np.inf]), support=np.int32([2, 0]))
    assert fx.apply_rules(rules, [[1], [np.nan]]).tolist() == [[True, False]] * 2
    assert rules.to_rules(["a"]) == [fx.Rule(())]


def test_one_row_and_batches():
    rules, x = as_arrays(["a > 2", "b <= 7"], ["a", "b"]), np.arange(24).reshape(3, 4, 2)
    expected = np.stack([x[..., 0] > 2, x[..., 1] <= 7], axis=-1)
    np.testing.assert_array_equal(fx.apply_rules(rules, x), expected)
    np.testing.assert_array_equal(fx.apply_rules(rules, x[0, 2]), expected[0, 2])


def test_a_column_that_x_lacks_is_refused_or_selects_nothing():
    rules, x = as_arrays(["a > 0", "b > 0"], ["a", "b"]), np.ones((2, 1))
    with pytest.raises(ValueError, match="column 1, but x has only 1"):
        fx.apply_rules(rules, x)
    assert jax.jit(fx.apply_rules)(rules, x).tolist() == [[True, False]] * 2


@pytest.mark.parametrize(
    ("text", "levels", "message"),
    [
        ("a = red", None, "pass levels="),
        ("a != 3", None, "pass levels="),
        ("a = 16777217", None, "pass levels="),
        ("a != green", {"a": ["red", "green", "blue"]}, "not neighbours"),
        ("a = pink", {"a": ["red"]}, "none of the levels"),
        ("a > 2024-01-01", None, "numeric form"),
    ],
)
def test_a_condition_that_no_interval_holds_needs_a_column_of_its_own(text, levels, message):
    with pytest.raises(ValueError, match=message):
        as_arrays([text], ["a"], levels)
    met = fx.apply_rules(as_arrays([text], ["a", text], levels), [[5, True], [5, False]])
    assert met[:, 0].tolist() == [True, False]


def test_a_bound_that_float32_blurs_gives_a_warning():
    with pytest.warns(UserWarning, match="1700000001 of 'a'"):
        as_arrays(["a > 1700000001"], ["a"])


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    age = np.where(rng.random(1003) < 0.1, np.nan, rng.normal(40, 9, 1003).round(1))
    code, member = rng.integers(3, size=1003), rng.random(1003) < 0.5
    data = {"age": age, "colour": np.array(["red", "green", "blue"])[code], "member": member}
    y = rng.random(1003) < 0.1 + 0.3 * (age > 45.3) + 0.15 * code + 0.2 * member
    return data, np.column_stack([age, code, member]), y


def test_a_result_runs_on_a_batch(frame):
    data, x, y = frame
    found = fx.mine(data, y, depth=2, beam_width=8, polish=False, progress=False)
    rules = found.to_arrays(list(data), levels={"colour": ["red", "green", "blue"]})
    met = jax.jit(fx.apply_rules)(rules, x)
    np.testing.assert_array_equal(met.T, [each.mask(data) for each in found])
    np.testing.assert_array_equal(met.sum(0), rules.support)


def test_a_bin_table_runs_on_a_batch(frame):
    data, x, y = frame
    cuts = {"age": [30, 45.3], "colour": [("red", "blue"), "green"], "member": [True, False]}
    table = fx.bin_table(data, y, cuts=cuts, special={"age": [40.1]}, progress=False)
    arrays = table.to_arrays(list(data), {"colour": ["red", "green", "blue"]})
    data, x = data | {"colour": np.append("pink", data["colour"][1:])}, x.copy()
    x[0, 1] = 3
    index, woe = (np.column_stack([*table.transform(data, to).values()]) for to in ("index", "woe"))
    assert len(np.unique(index[:, 0])) == 5
    np.testing.assert_array_equal(fx.apply_bins(arrays, x), np.where(np.isnan(x), -1, index))
    np.testing.assert_allclose(jax.jit(fx.BinArrays.transform)(arrays, x), woe, rtol=1e-6)
    with pytest.raises(ValueError, match="pass levels="):
        table.to_arrays(["colour"])
    with pytest.raises(ValueError, match="did you mean 'age'"):
        table.to_arrays(["aeg"])
