"""The search settings that all contenders share."""

DEPTH = 3
BEAM_WIDTH = 50
N_BINS = 20
TOP_K = 50
MIN_SUPPORT = 10
PEER_THREADS = 2
