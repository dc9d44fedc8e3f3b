"""From the caller's target to what a measure takes: sources, survey, measure, roles, classes."""

from flexi_jax.table.target.reading import Target, build_target, read_columns_again, read_target

__all__ = ["Target", "build_target", "read_columns_again", "read_target"]
