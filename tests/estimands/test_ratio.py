import numpy as np
import pytest
from scipy import stats

import flexi_jax as fx

RATIO = fx.Ratio("claims", per="years")


@pytest.fixture
def policies(table, random):
    """Large policies run for longer, and young holders claim three times as often."""
    years = random.exponential(0.2 + table["size"] / 2)
    return table | {"years": years, "claims": random.poisson(years * (1 + 2 * (table["age"] <= 2)))}


def test_a_long_exposure_is_no_finding(policies):
    assert [str(x) for x in fx.discover(policies, RATIO)] == ["age <= 2"]


def test_the_figure_is_a_ratio_of_weighted_sums(policies, random):
    policies["years"][:20] = 0  # their claims still count
    weights, rows = random.integers(3, size=1000), policies["age"] <= 2
    (line,) = fx.evaluate(policies, RATIO, "age <= 2", weights=weights)
    claims, years = ((weights * policies[x])[rows].sum() for x in ("claims", "years"))
    assert line.shifts[0].inside == pytest.approx(claims / years)
    assert line.details == pytest.approx({"numerator": claims, "denominator": years})


def test_the_interval_is_the_delta_method_s(policies):
    claims, years = (policies[x][policies["age"] > 2] for x in ("claims", "years"))
    ratio = claims.sum() / years.sum()
    error = stats.sem(claims - ratio * years) / years.mean()
    low, high = fx.evaluate(policies, RATIO, "age > 2")[0].shifts[0].interval
    assert np.log(high / low) / 2 == pytest.approx(1.96 * error / ratio, rel=0.03)


def test_no_claim_where_two_are_expected_is_no_finding(table, random):
    years = np.where(short := table["size"] == 0, 0.02, 2)
    data = table | {"years": years, "claims": random.poisson(years) * ~short}
    assert not fx.discover(data, RATIO, direction="low")


def test_one_huge_claim_hides_nothing(policies):
    policies["claims"][np.argmax(policies["age"] <= 2)] = 10**6
    assert [str(x) for x in fx.discover(policies, RATIO)] == ["age <= 2"]


@pytest.mark.parametrize(
    ("years", "message"),
    [(-1.0, "is negative in 1,000 rows; correct"), (0.0, "is 0 in every"), (np.inf, "not finite")],
)
def test_bad_exposures_are_refused(policies, years, message):
    with pytest.raises(ValueError, match=message):
        fx.discover(policies | {"years": np.full(1000, years)}, RATIO)
