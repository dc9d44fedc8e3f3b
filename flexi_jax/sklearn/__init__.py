"""scikit-learn transformers: optimal bins, and subgroups, as features."""

from importlib.util import find_spec

if find_spec("sklearn") is None:
    raise ImportError(
        "flexi_jax.sklearn needs scikit-learn; "
        'in the project\'s folder, run: pip install ".[sklearn]"'
    )

from flexi_jax.sklearn.binner import FlexiBinner
from flexi_jax.sklearn.features import SubgroupFeatures

__all__ = ["FlexiBinner", "SubgroupFeatures"]
