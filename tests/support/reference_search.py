"""The paper's beam search in plain NumPy, with the binning found by enumeration."""

import numpy as np

from tests.support import definitions


def conditions(x, parent, score, b):
    """Each condition on `x` that the search offers a parent, as a mask over all rows."""
    if x.dtype.kind == "U":
        return [x == level for level in np.unique(x)]

    def score_inside(mask):
        rows = np.zeros(len(x), bool)
        rows[np.flatnonzero(parent)[mask]] = True
        return score(rows)

    bins = definitions.bin_masks(x, definitions.best_binning(x[parent], score_inside, b)[1])
    return [*bins, np.isnan(x), ~np.isnan(x)]


def beam_search(table, score, depth, width, b, sign=1):
    """The covers that the search meets, distinct and best first."""
    everything = np.ones(len(next(iter(table.values()))), bool)
    beam, pool, refined = [((), everything)], {}, set()
    for _ in range(depth):
        found = [
            ((*used, name), parent & condition)
            for used, parent in beam
            for name, x in table.items()
            if name not in used
            for condition in conditions(x, parent, score, b)
            if 0 < (parent & condition).sum() < parent.sum()
        ]
        found.sort(key=lambda entry: -sign * score(entry[1]))
        beam = []
        for used, cover in found:
            pool[cover.tobytes()] = cover
            if len(beam) < width and cover.tobytes() not in refined:
                refined.add(cover.tobytes())
                beam.append((used, cover))
    return sorted(pool.values(), key=lambda cover: -sign * score(cover))
