import weakref

import numpy as np

from flexi_jax.search.placements import placed_once


def test_what_is_made_lasts_as_long_as_its_sources_and_form():
    first, second = np.zeros(3), np.zeros(3)
    made = weakref.ref(placed_once([first, second], 1, lambda: np.ones(3)))
    assert placed_once([first, second], 1, lambda: np.ones(3)) is made()
    del second
    assert made() is None
    other = placed_once([first], 1, lambda: np.ones(3))
    assert placed_once([first], 2, lambda: np.ones(3)) is not other
