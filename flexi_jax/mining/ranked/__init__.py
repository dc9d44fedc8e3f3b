"""The steps of `mine`: compiling ahead, the beam's job, and the exact search on top of it."""
