"""Binning methods, as pure JAX functions. A new one is a class and a line in `BINNINGS`."""

from flexi_jax.binning.base import Binning
from flexi_jax.binning.best_interval import BestInterval
from flexi_jax.binning.density import MDLHistogram
from flexi_jax.binning.entropy import EntropySplits
from flexi_jax.binning.equal_frequency import EqualFrequency
from flexi_jax.binning.equal_width import EqualWidth
from flexi_jax.binning.interaction import InteractionPreserving
from flexi_jax.binning.optimal import Flexi, Intervals, Sum
from flexi_jax.binning.partition import Partition

BINNINGS: dict[str, Binning] = {
    binning.name: binning
    for binning in [
        Flexi(),
        Sum(),
        EqualFrequency(),
        EqualWidth(),
        EntropySplits(),
        MDLHistogram(),
        InteractionPreserving(),
        BestInterval(),
        Intervals(),
    ]
}

__all__ = [
    "BINNINGS",
    "BestInterval",
    "Binning",
    "EntropySplits",
    "EqualFrequency",
    "EqualWidth",
    "Flexi",
    "InteractionPreserving",
    "Intervals",
    "MDLHistogram",
    "Partition",
    "Sum",
]
