"""What the user can say about a file that the file itself leaves open."""

from collections.abc import Collection, Container, Sequence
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
    latest_year: int | None = None
    columns: Collection[str] | None = None
    needed: Collection[str] = ()  # no flag: the targets and the weights
    doubts: dict[str, str] | None = None  # no flag: to be filled by `doubt`

    def doubt(self, name: str, message: str) -> None:
        """Refuse the file for a column that needs a flag, unless such columns are collected."""
        if self.doubts is None:
            raise ValueError(message) from None
        self.doubts.setdefault(name, message)

    def skips(self, line: int) -> bool:
        return bool(self.skip_lines) and any(line in span for span in self.skip_lines)

    def asks_for(self, name: str) -> bool:
        return name in self.needed or name in self.numeric or name in (self.columns or ())

    def ignores(self, name: str) -> bool:
        return not self.asks_for(name) and (name in self.ignore or self.columns is not None)

    def check_names(self, columns: Container[str]) -> None:
        if unknown := [name for name in self.numeric if name not in columns]:
            raise ValueError(f"--numeric names {unknown[0]!r}, which is no column")
