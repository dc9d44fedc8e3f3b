"""From all candidates to the reported few: overlap, pruning, selection, order and p-values."""
