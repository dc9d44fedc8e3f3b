"""The library's messages name its arguments; the command's name its flags."""

import re
import shlex
from collections.abc import Collection, Container

# Quoted text is the user's own, and is matched only to be kept as it is.
_QUOTED = r"""(?<!\w)'[^']*'|(?<![\w=])"[^"]*\""""
_VALUE = r"""\[[^\]]*\]|'[^']*'|"[^"]*"|[^\s,;)]*[^\s,;).]"""
_WORD = re.compile(r"""'[^']*'|"[^"]*"|[^][\s,]+""")
# Advice that only Python can follow.
_PHRASES = {
    r"print\(result\[\d+\]\) gives a whole rule": "--format csv gives the whole rules",
    r"convert it to numbers": "list it in --numeric",
    r"math\.inf": "inf",
    r", or pass a function that gives each row's loss": "",
    r"; QR\(exact_limit=None\) scores them exactly": "",
    r", or spread the rows with mesh=": "",
    r", or bin for other targets with FlexiBinner or bin_attributes": "",
}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def in_terms_of_flags(message: str, names: Collection[str], columns: Container[str] = ()) -> str:
    """`measure="kl"` becomes `--measure kl`, for the arguments among `names`."""
    for phrase, replacement in _PHRASES.items():
        message = re.sub(phrase, replacement, message)
    name = "|".join(names)
    with_value = rf"\b({name})(?:=({_VALUE})?|\[('[^']*')\])"
    # Alone, a name is an argument before "must", after "lower", and where it is no English word.
    alone = rf"\b(?:(?<![Tt]he )(?=\w+ must )|(?<=lower |raise )|(?=\w+_))({name})\b"

    def as_flag(match: re.Match) -> str:
        if match[1]:
            values = _WORD.findall(match[2] or match[3] or "")
            words = (shlex.quote(x[1:-1]) if x.startswith('"') else x for x in values)
            return " ".join([flag(match[1]), *words])
        return flag(match[4]) if match[4] and match[4] not in columns else match[0]

    return re.sub(f"{_QUOTED}|{with_value}|{alone}", as_flag, message)
