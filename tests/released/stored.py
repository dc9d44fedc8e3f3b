"""Opening what a release stored, and comparing it with what the release saw in it."""

import functools
import pickle
import warnings

from sklearn.exceptions import InconsistentVersionWarning


@functools.cache
def read_pickle(path):
    with warnings.catch_warnings():
        # scikit-learn warns of any other version of its own, whatever the estimator holds.
        warnings.simplefilter("ignore", InconsistentVersionWarning)
        return pickle.loads(path.read_bytes())


def assert_keeps(found, released, place="it"):
    """Later releases may add keys, but must keep each of the release's."""
    if isinstance(released, dict):
        assert released.keys() <= found.keys(), place
        for key, value in released.items():
            assert_keeps(found[key], value, f"{place}[{key!r}]")
    elif isinstance(released, list):
        assert len(found) == len(released), place
        for i, value in enumerate(released):
            assert_keeps(found[i], value, f"{place}[{i}]")
    else:
        assert found == released, place
