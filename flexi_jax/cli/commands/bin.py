"""`flexi-jax bin`: from flags to a call of `fx.bin_table`."""

from argparse import ArgumentParser, Namespace
from typing import Any

import flexi_jax as fx
from flexi_jax.cli import flags
from flexi_jax.cli.calling import Call, as_in_a_file
from flexi_jax.cli.output import FORMATS
from flexi_jax.mining.bins.options import Special
from flexi_jax.results.bins.bin import SMALL_BINS
from flexi_jax.rules.sql import DIALECTS

SUMMARY = "cut each column into bins, with their weights of evidence"
USAGE = "FILE --target COLUMN"

_TRENDS = ("auto", "ascending", "descending", "either", "peak", "valley", "none")


def add_flags(parser: ArgumentParser) -> None:
    flags.add_target(parser, "the column with the event, or with the numbers to average")
    add_binning(parser)


def add_binning(parser: ArgumentParser) -> None:
    """All flags but the target's."""
    flags.add_columns(parser)
    bins = flags.Options(parser, "bins", fx.bin_table)
    size: dict[str, Any] = {"type": flags.rows_or_share, "metavar": "N"}
    bins.add("max_bins", "most bins, beside missing and special values", type=int, metavar="N")
    bins.add("min_bin_size", "least rows in a bin, or a share such as 0.05", **size)
    bins.add("max_bin_size", "most rows in a bin, or a share such as 0.5", **size)
    bins.add("min_gap", "least difference between neighbours' rates", type=float, metavar="X")
    bins.add("max_p_value", "of the test between neighbours", type=float, metavar="P")
    bins.add("small_bins", "the WoE of small missing and special bins", choices=SMALL_BINS)
    bins.add("small_bin_size", "a bin with fewer rows is too small to trust", **size)
    bins.add("min_class_count", "least events and non-events in a bin", type=int, metavar="N")
    bins.add("monotonic", "how the rate must move along a column", choices=_TRENDS)
    bins.add("min_level_size", "rarer levels are pooled", **size)
    bins.add("cut_cost", "the chi-square that a cut must add", type=float, metavar="X")
    bins.add("n_initial_bins", "bins that the binning starts from", type=int, metavar="N")
    add = bins.group.add_argument
    add("--special", help="values that get a bin each", **flags.listing("VALUE"))
    add(
        "--special-group",
        help="a name, and the values that share its bin; may be repeated",
        **flags.listing(("NAME", "VALUE"), action="append"),
    )
    add(
        "--cuts",
        help="a column and its upper bounds, or its groups of levels such as a,b; may be repeated",
        **flags.listing(("COLUMN", "BOUND"), action="append"),
    )
    add("--no-polish", action="store_true", help="cut only at the edges of the initial bins")
    add("--dialect", choices=DIALECTS, help="of --format sql")
    flags.add_file(parser)
    flags.add_output(parser, (*FORMATS, "sql"))


def run(args: Namespace) -> None:
    call, bins = read_and_bin(args)
    pages = [x.page() for x in (bins, *bins.values())]
    call.write(bins, pages, sql=lambda: bins.to_sql(dialect=args.dialect))


def read_and_bin(args: Namespace) -> tuple[Call, fx.BinTable]:
    if any(len(words) < 2 for words in args.special_group):
        raise ValueError("--special-group takes a name and its values: --special-group none -9 -8")
    if any(len(words) < 2 for words in args.cuts):
        raise ValueError("--cuts takes a column and its bounds: --cuts age 25 40")
    call = Call(fx.bin_table, args, needed=args.target)
    ordinal = [name for name, *_ in args.ordinal]

    def cut(word: str, name: str) -> Any:
        if (call.has_levels(name) or name in args.nominal) and name not in ordinal:
            return [call.typed(level, name) for level in word.split(",")]
        return call.typed(word, name)

    others: dict[str, Any] = {"monotonic": None} if args.monotonic == "none" else {}
    groups = [Special(tuple(map(as_in_a_file, words)), name) for name, *words in args.special_group]
    return call, call.run(
        special=[*map(as_in_a_file, args.special), *groups],
        cuts={name: [cut(word, name) for word in words] for name, *words in args.cuts},
        polish=not args.no_polish,
        **others,
    )
