"""From data frames to typed columns and codes: the only layer that knows frame libraries."""
