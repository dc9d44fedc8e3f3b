"""How far the beam falls short of the proven optimum, on the binary tables of PMLB."""

from pathlib import Path
from typing import Any

import pandas as pd

import flexi_jax as fx

# Wider tables are searched to depth 2, since a proof of depth 3 takes them minutes or hours.
MOST_COLUMNS = 90
_NAMES = ["molecule_name", "conformation_name"]  # which give the class away


def compare(path: Path) -> dict[str, Any]:
    data = pd.read_csv(path, sep="\t").drop(columns=_NAMES, errors="ignore")
    y = data.pop("target")
    rarer = (y == y.value_counts().sort_index().idxmin()).to_numpy()
    depth = 3 if data.shape[1] <= MOST_COLUMNS else 2

    def best(**options: Any) -> fx.Result:
        return fx.mine(data, rarer, depth=depth, top_k=1, progress=False, **options)

    exact = best(search="exact", time_limit=float("inf"))
    assert exact.certificate is not None and exact.certificate.optimal
    print(path.name, flush=True)
    return {
        "rows": len(data),
        "columns": data.shape[1],
        "depth": depth,
        "rules": exact.certificate.n_rules,
        "optimum": exact.certificate.bound,
        "exact": exact[0].quality,
        "beam": best()[0].quality,
        "unpolished beam": best(polish=False)[0].quality,
    }
