"""Tables whose truth is known: boxes planted among noise attributes, and pure noise."""

import numpy as np

N_NOISE = 20
SIDES = (2, 3, 2)
# The share of the rows in each box.
UNEQUAL = (0.1, 0.06, 0.04)
RATE_INSIDE, RATE_OUTSIDE = 0.9, 0.1


def planted_boxes(
    seed: int, shares: tuple[float, ...], numeric: bool, n_rows: int = 20_000
) -> tuple[dict[str, np.ndarray], np.ndarray, list[np.ndarray]]:
    """The attributes, the target, and each box's rows. Boxes lie at random places."""
    random = np.random.default_rng(seed)
    table = {f"noise{i}": random.normal(size=n_rows) for i in range(N_NOISE)}
    masks = []
    for name, share, n_sides in zip("abc", shares, SIDES, strict=True):
        width = share ** (1 / n_sides)
        x = random.random((n_sides, n_rows))
        lower = random.uniform(0, 1 - width, (n_sides, 1))
        masks.append(((x > lower) & (x <= lower + width)).all(0))
        table |= {f"{name}{side}": column for side, column in enumerate(x)}
    inside = np.any(masks, axis=0)
    if numeric:
        return table, random.normal(inside.astype(float)), masks
    return table, random.random(n_rows) < np.where(inside, RATE_INSIDE, RATE_OUTSIDE), masks


def pure_noise(seed: int, n_rows: int = 2000) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Numeric and nominal attributes, and a binary target that depends on none of them."""
    random = np.random.default_rng(seed)
    table = {f"x{i}": random.normal(size=n_rows) for i in range(4)}
    table["label"] = random.choice(list("abcde"), n_rows)
    return table, random.random(n_rows) < 0.3
