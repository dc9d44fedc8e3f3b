"""A result as a page: its table, the sentences around it, and the wording that plots share."""
