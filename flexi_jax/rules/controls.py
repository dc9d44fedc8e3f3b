"""Characters that a terminal obeys instead of showing them."""

import re

# Tabs and line breaks are harmless. The last two ranges reverse the direction of the text.
CONTROL = re.compile(r"([\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]|\r(?!\n))")


def escape_controls(text: str) -> str:
    r"""Each as in `\u001b`, which rules, JSON and PostgreSQL all read."""
    return CONTROL.sub(lambda found: f"\\u{ord(found[0]):04x}", text)
