"""What the user can say about a file that the file itself leaves open."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """One field for each flag of the same name. `None` means: work it out from the file."""

    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    skip_lines: Collection[range] = ()
    header: bool | None = None
    names: Sequence[str] = ()
    decimal: str | None = None
    date_order: str | None = None
    missing: Collection[str] = ()
    numeric: Collection[str] = ()
    nominal: Collection[str] = ()
    ignore: Collection[str] = ()

    def skips(self, line: int) -> bool:
        return any(line in span for span in self.skip_lines)
