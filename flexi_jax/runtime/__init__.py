"""How programs run: compiling and its cache, rows in shards and chunks, and processes in step."""
