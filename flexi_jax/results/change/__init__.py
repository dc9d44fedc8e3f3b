"""What `compare` returns: the two sides, the parts of their difference, its page and its JSON."""
