"""Findings that go the other way on other rows than where they were found."""

from flexi_jax.display.numbers import first_few
from flexi_jax.results.contents import Contents
from flexi_jax.results.subgroup import Shift, Subgroup

_PHRASE = "the other way on these rows"
_SIGNS = {"high": 1, "low": -1}


def reversed_places(found: Contents, again: tuple[Subgroup, ...] | list[Subgroup]) -> list[int]:
    """`again` holds the same rules with their figures on the other rows."""
    if found.kind == "slices":
        return [place for place, subgroup in enumerate(again) if subgroup.quality < 0]
    if found.kind != "findings":
        return []
    pairs = enumerate(zip(found.subgroups, again, strict=True))
    return [place for place, (old, new) in pairs if _reverses(old, new, found)]


def reversal_note(found: Contents, places: list[int]) -> list[str]:
    if not places:
        return []
    noun, is_one = "Slice" if found.kind == "slices" else "Finding", len(places) == 1
    subject = f"{noun}{'s' * (not is_one)} {first_few(map(str, places))}"
    counts = (
        ""
        if found.explained is None
        else f", so {'it explains' if is_one else 'they explain'} nothing"
    )
    return [
        f"{subject} {'goes' if is_one else 'go'} {_PHRASE}{counts}; do not rely "
        f"on {'it' if is_one else 'them'} here."
    ]


def is_reversal_note(remark: str) -> bool:
    return remark.startswith(("Finding", "Slice")) and _PHRASE in remark


def _reverses(old: Subgroup, new: Subgroup, found: Contents) -> bool:
    """Of several targets, the one that the finding moved most decides."""
    index = max(range(len(old.shifts)), key=lambda i: abs(old.shifts[i].effect or 0))
    asked = _SIGNS.get(found.options.get("direction", "")) if len(old.shifts) == 1 else None
    return (asked or _change(old.shifts[index])) * _change(new.shifts[index]) < 0


def _change(shift: Shift) -> float:
    if shift.adds is not None:
        return shift.adds
    return 0.0 if shift.inside is None or shift.overall is None else shift.inside - shift.overall
