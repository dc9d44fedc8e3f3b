"""The steps of `compare`: the search of rows, the search of cells, and the order of the lines."""
