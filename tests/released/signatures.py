"""Signatures in JSON's types, as the release recorded them."""

import inspect


def signature(thing):
    """Parameters with their defaults, such as "depth=3". None for a plain attribute."""
    if not callable(thing):
        return None
    described = {"positional": [], "keyword": []}
    for parameter in inspect.signature(thing).parameters.values():
        kind = "keyword" if parameter.kind == parameter.KEYWORD_ONLY else "positional"
        described[kind].append(str(parameter.replace(annotation=parameter.empty)))
    return described
