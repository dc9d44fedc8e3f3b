"""One file for each format: from bytes to cells, or straight to a typed table."""
