"""The exact search: branch and bound over the boxes of joint histograms."""
