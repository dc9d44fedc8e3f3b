"""The space of the exact search and its best rules, in plain NumPy."""

from itertools import combinations

import numpy as np


def initial_cuts(values, weights, n_bins):
    """The highest value of each bin but the last."""
    distinct, inverse = np.unique(values, return_inverse=True)
    mass = np.bincount(inverse, weights)
    distinct, reached = distinct[mass > 0], np.cumsum(mass[mass > 0])
    if len(distinct) <= n_bins:
        return distinct[:-1]
    goals = np.arange(1, n_bins) * reached[-1] / n_bins
    return np.unique(distinct[np.searchsorted(reached, goals - 1e-9).clip(0, len(distinct) - 2)])


def conditions(column, weights, n_bins):
    """The masks of a column's conditions."""
    if column.dtype == object:
        missing = np.array([value is None for value in column])
        masks = [column == level for level in sorted(set(column[~missing]))] + [~missing]
    else:
        missing = np.isnan(column)
        cuts = [-np.inf, *initial_cuts(column[~missing], weights[~missing], n_bins), np.inf]
        masks = [(column > low) & (column <= high) for low, high in combinations(cuts, 2)]
    return np.array([mask for mask in (*masks, missing) if mask.any() and not mask.all()])


def all_covers(data, depth, n_bins, weights=None):
    """A mask for each rule of the space."""
    n_rows = len(next(iter(data.values())))
    weights = np.ones(n_rows) if weights is None else weights
    each = [conditions(column, weights, n_bins) for column in data.values()]
    covers = []
    for length in range(1, depth + 1):
        for chosen in combinations(each, length):
            masks = np.ones((1, n_rows), bool)
            for own in chosen:
                masks = (masks[:, None] & own[None]).reshape(-1, n_rows)
            covers.append(masks)
    return np.concatenate(covers)


def distinct(covers, min_support):
    covers = covers[covers.sum(1) >= min_support]
    packed = np.ascontiguousarray(np.packbits(covers, axis=1))
    return covers[np.unique(packed.view(f"V{packed.shape[1]}"), return_index=True)[1]]


def qualities(name, covers, y, weights=None):
    """Signed, for covers that have some weight."""
    weights = np.ones(len(y)) if weights is None else weights
    total, size = weights.sum(), covers @ weights
    with np.errstate(all="ignore"):
        if name in ("kl", "chi2"):
            classes = (y[:, None] == np.unique(y)) * weights[:, None]
            p, p0, share = covers @ classes / size[:, None], classes.sum(0) / total, size / total
            found = {
                "kl": share * np.nansum(p * np.log2(p / p0), axis=1),
                "chi2": size / (1 - share) * ((p - p0) ** 2 / p0).sum(1),
            }
        else:
            centred = y - np.average(y, weights=weights)
            shift, squares = covers @ (weights * centred) / size, weights * centred**2
            variance = squares.sum() / total
            own = np.maximum((covers @ squares - size * shift**2) / (size - 1), 1e-4 * variance)
            found = {
                "wracc": size / total * shift,
                "impact": size / total * shift,
                "lift": shift,
                "zscore": np.sqrt(size / variance) * shift,
                "tstat": np.where(size > 1, np.sqrt(size / own) * shift, 0),
                "explained": np.sqrt(size / (1 - size / total)) * shift,
            }
    return np.nan_to_num(found[name], posinf=0, neginf=0)


def directed(signed, direction):
    return {"high": signed, "low": -signed, "both": np.abs(signed)}[direction]


def table(seed, n_rows=150):
    """Columns of each kind, with missing values, and a number that depends on some of them."""
    random = np.random.default_rng(seed)
    data = {
        "count": random.poisson(2, n_rows).astype(float),
        "flag": random.integers(2, size=n_rows).astype(float),
        "kind": random.choice(np.array(["a", "b", "c", None], object), n_rows),
        "x": np.where(random.random(n_rows) < 0.1, np.nan, random.normal(size=n_rows)),
        "z": random.random(n_rows).round(2),
    }
    hidden = (data["z"] > 0.5) ^ (data["flag"] > 0) ^ (data["x"] > 0)
    return data, random.lognormal(0, 0.7, n_rows) + random.choice([0, 1, 3]) * hidden
