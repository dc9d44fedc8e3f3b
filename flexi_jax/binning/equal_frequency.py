"""EF: bins that hold equally many of the parent's rows."""

from dataclasses import dataclass

from flexi_jax.binning.optimal import FromInitialBins


@dataclass(frozen=True)
class EqualFrequency(FromInitialBins):
    """EF: FLEXI's initial bins, each a candidate as it is, with no merging."""

    name = "ef"
