"""A column as byte codes: what `table/` makes and `search/` works on."""
