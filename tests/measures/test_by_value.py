"""Measures and binnings that differ in any attribute never share a program."""

from dataclasses import dataclass

import numpy as np
import pytest

import flexi_jax as fx
from flexi_jax.measures.by_value import with_attributes
from flexi_jax.mining.options import as_binning

BUILT_IN = [*fx.measures.MEASURES.values(), *fx.binning.BINNINGS.values()]


def with_cost(original, cost, **namespace):
    kind = type("Costly", (type(original),), namespace)
    things = [object.__new__(kind) for _ in cost]
    for thing, value in zip(things, cost, strict=True):
        vars(thing).update(vars(original))
        thing.cost = value
    return things


@pytest.mark.parametrize("original", BUILT_IN, ids=lambda x: x.name)
def test_a_subclass_is_compared_by_its_own_attributes(original):
    for one, two in [(1, 2), ([1], [2]), ({"a": 1}, {"a": 2}), (np.zeros(2), np.ones(2))]:
        for namespace in ({}, {"__slots__": ("cost",)}):
            first, same, other = with_cost(original, [one, one, two], **namespace)
            assert first != other
            assert len({first, same, other}) == 2


@dataclass(frozen=True)
class Shifted(fx.MeanShift):
    """Its subclass's attribute is no field."""


class Offset(Shifted):
    def __init__(self, offset):
        self.offset = offset

    def score(self, inside, overall):
        return super().score(inside, overall) + self.offset[0]


def test_each_instance_and_each_change_of_one_is_scored_by_its_own_program():
    masks, y = np.array([[True, True, False, False]]), np.array([1.0, 1.0, -1.0, -1.0])
    plain, measure = fx.quality(masks, y, Offset([0])), Offset([1])
    shift = fx.quality(masks, y, measure) - plain
    assert shift > 0
    measure.offset[0] = 3
    np.testing.assert_allclose(fx.quality(masks, y, measure) - plain, 3 * shift)


def test_a_binning_keeps_its_attributes_when_it_gets_its_number_of_bins():
    (binning,) = with_cost(fx.Flexi(), [7])
    assert (as_binning(binning, 12).n_initial_bins, as_binning(binning, 12).cost) == (12, 7)
    with pytest.raises(ValueError, match="min_bins"):
        as_binning(fx.Flexi(min_bins=9), 4)


def test_an_attribute_that_only_repeats_the_classs_changes_nothing():
    assert len({with_attributes(fx.WRAcc(), n_classes=2), fx.WRAcc()}) == 1
