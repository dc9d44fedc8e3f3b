"""How well `compare` finds planted changes, in rows and in cubes of cells."""
