"""What the host decides: a folder per search or step, over shared covers, scores and sums."""
