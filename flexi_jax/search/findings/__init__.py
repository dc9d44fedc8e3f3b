"""The search behind `discover`: few rules, each supported by the data and each new."""
