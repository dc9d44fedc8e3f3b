"""A column as byte codes, on the host: what `table/` makes and `search/` works on."""
