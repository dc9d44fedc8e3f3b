"""The beam search: the best rules of each length are refined further."""
