"""Queue the beam's steps, which are in `kernels/beam.py`, and decide when a level is complete."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, Protocol

import jax
import numpy as np

from flexi_jax.kernels.beam import Priority, Proposals, keep_best, line_up, root_beam, sift
from flexi_jax.kernels.candidates import Candidates
from flexi_jax.kernels.tallies import PlacedCovers
from flexi_jax.search.coded import CodedTable


@dataclass(frozen=True)
class Page:
    """Up to a page of rules with distinct covers, best first, on the device."""

    rules: Candidates
    count: int
    covers: PlacedCovers | None  # None for the rule without conditions, which fills every lane


class Refinements(NamedTuple):
    """The arguments of `keep_best` that a scorer gives."""

    proposals: Proposals
    names: Annotated[Any, "slots lanes 2"]
    first: int


class Scorer(Protocol):
    """What a search is for: a measure's quality, or a contrast of kept and cut rows."""

    @property
    def priority(self) -> Priority | None:
        """What orders the beam in place of the quality alone."""

    def refinements(self, parents: Page, share: float) -> Iterable[Refinements]:
        """The rated conditions for some parents. `share` is of the progress bar."""


class Level(NamedTuple):
    pool: Candidates  # the best rules of one length, on the device
    beam: list[Page]  # those that are refined next


def beam_levels(
    table: CodedTable,
    scorer: Scorer,
    n_rows: int,
    depth: int,
    width: int,
    by_priority: bool,
    share: float = 1.0,
    sift_last: bool = False,
    pool_size: int | None = None,
) -> Iterator[Level]:
    """Each level in turn. The last has no beam, unless `sift_last`."""
    layout, seen = table.layout, np.zeros((table.layout.seen, 2), np.uint32)
    beam = [Page(root_beam(layout.page, layout.depth, layout.fields, np.int32(n_rows)), 1, None)]
    for level in range(depth):
        pool = Candidates.blank(pool_size or layout.pool, layout.depth, layout.fields)
        level_share = share * (width if level else 1) / (1 + width * (depth - 1))
        for parents in beam:
            for proposals, names, first in scorer.refinements(parents, level_share / len(beam)):
                pool = keep_best(pool, proposals, names, parents.rules, np.int32(first))
        beam = []
        if level + 1 < depth or sift_last:
            beam, seen = _first_distinct(table, pool, width, seen, scorer.priority, by_priority)
        yield Level(pool, beam)
        if not beam:
            return


def _first_distinct(
    table: CodedTable,
    pool: Candidates,
    wanted: int,
    seen: Any,
    priority: Priority | None,
    by_priority: bool,
) -> tuple[list[Page], Any]:
    page, pages, covers, has_ended = table.layout.page, [], None, False
    queue, shortlist = line_up(pool, seen, np.bool_(by_priority), page, priority)
    while wanted and not has_ended:
        covers, hashes = table.narrow(shortlist.request, covers)
        beam, lanes, shortlist, status = sift(queue, shortlist, hashes, np.int32(min(wanted, page)))
        count, is_complete, has_ended = jax.device_get(status).tolist()
        if is_complete and count:
            pages.append(Page(beam, count, covers._replace(lanes=lanes)))
            wanted -= count
    return pages, shortlist.seen
