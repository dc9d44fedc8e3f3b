"""The figures of a subgroup's rows, in float64: shifts, their intervals, and what it adds."""
