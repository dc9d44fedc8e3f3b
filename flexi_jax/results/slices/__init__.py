"""What a result of `weak_slices` needs beyond any other: exact metrics, and remarks on them."""
