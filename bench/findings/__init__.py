"""How much the findings of `discover` explain, whether they are real, and what they cost."""
