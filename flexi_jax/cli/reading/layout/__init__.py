"""Where the table is among the cells: its header, its rows, and what only surrounds it."""
