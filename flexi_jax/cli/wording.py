"""The library's messages name its arguments; the command's name its flags."""

import re
import shlex
from collections.abc import Collection

# Quoted text is the user's own, and is matched only to be kept as it is.
_QUOTED = r"""(?<!\w)'[^']*'|(?<![\w=])"[^"]*\""""
_VALUE = r"""\[[^\]]*\]|'[^']*'|"[^"]*"|[^\s,;)]*[^\s,;).]"""


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def in_terms_of_flags(message: str, names: Collection[str]) -> str:
    """`measure="kl"` becomes `--measure kl`, for the arguments among `names`."""
    name = "|".join(names)
    # A name is an argument before a value or "must", and wherever it is no English word.
    argument = rf"\b({name})\b(?:=({_VALUE})?|\[('[^']*')\]|(?= must ))|\b(?=\w+_)({name})\b"

    def as_flag(match: re.Match) -> str:
        if not (found := match[1] or match[4]):
            return match[0]
        values = re.findall(r"""'[^']*'|"[^"]*"|[^][\s,]+""", match[2] or match[3] or "")
        words = (shlex.quote(x[1:-1]) if x.startswith('"') else x for x in values)
        return " ".join([flag(found), *words])

    return re.sub(f"{_QUOTED}|{argument}", as_flag, message)
