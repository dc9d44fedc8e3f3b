"""Names of features for libraries, such as LightGBM and XGBoost, that refuse brackets and signs."""

import re
from collections.abc import Iterable

_WORDS = {"<=": "le", ">=": "ge", "!=": "ne", "<": "lt", ">": "gt", "=": "eq"}


def plain_names(names: Iterable[str]) -> list[str]:
    """Only letters, digits, `_`, `.` and `-`. A name that would repeat gets a number.

    >>> plain_names(["27 < age <= 60 and job in {cook, pilot}", "a b", "a:b"])
    ['27_lt_age_le_60_and_job_in_cook_pilot', 'a_b', 'a_b_2']
    """
    stems = list(map(_plain, names))
    taken, distinct = set(stems), {}
    for stem in stems:
        name, number = stem, 1
        while name in distinct or (number > 1 and name in taken):
            number += 1
            name = f"{stem}_{number}"
        distinct[name] = stem
    return list(distinct)


def _plain(name: str) -> str:
    worded = re.sub("|".join(_WORDS), lambda sign: f" {_WORDS[sign[0]]} ", name)
    return "_".join(re.findall(r"[\w.-]+", worded)) or "x"
