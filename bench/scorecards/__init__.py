"""`bin_table` against optbinning and fastbinning: information value, held-out AUC and speed."""
