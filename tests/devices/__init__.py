"""`make test-devices`: compile every program for an H100 and a TPU, with neither at hand."""
