"""Values beside a table are matched to its rows by position. pandas would match them by label."""

from typing import Any

from flexi_jax.checks import warn
from flexi_jax.table.frames import Table


def warn_if_reordered(table: Table, given: Any, what: str) -> None:
    """For a pandas Series or frame that has the labels of the table's index in another order."""
    ours = getattr(table, "index", None)
    if ours is None or not hasattr(given, "iloc"):
        return
    theirs = given.index
    if len(theirs) != len(ours) or theirs.equals(ours):
        return
    if theirs.nlevels == ours.nlevels and theirs.isin(ours).all() and ours.isin(theirs).all():
        warn(
            f"the index of {what} has the table's labels in another order, but rows are matched by "
            "position; use .reindex(data.index) to match them by label, or .to_numpy() if the "
            "order is right"
        )
