"""One reader per library, from its arrays to a `Column`. Each loads only when it is needed."""
