"""The beam search on coded columns: histograms, refinement, selection, polishing, p-values."""
