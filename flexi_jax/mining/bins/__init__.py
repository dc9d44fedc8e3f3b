"""The steps of `bin_table`: options per column, counting, merging, and naming the bins."""
