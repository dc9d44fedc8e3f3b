"""The exact search against its peers, and the beam against the proven optimum."""
