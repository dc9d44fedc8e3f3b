"""`flexi-jax scorecard`: from flags to calls of `fx.bin_table` and `fx.scorecard`."""

import warnings
from argparse import ArgumentParser, Namespace

import flexi_jax as fx
from flexi_jax.cli import flags
from flexi_jax.cli.commands.bin import add_binning, read_and_bin

SUMMARY = "bin each column, and give the bins points that add up to a score"
USAGE = "FILE --target COLUMN"

_OPTIONS = ("points", "odds", "pdo", "penalty", "small_bin_size", "progress")


def add_flags(parser: ArgumentParser) -> None:
    flags.add_target(parser, "the column with the event")
    card = flags.Options(parser, "points", fx.scorecard)
    card.add("points", "the score that stands for --odds", type=float, metavar="X")
    card.add("odds", "of non-events to events, at that score", type=float, metavar="X")
    card.add("pdo", "the points that double the odds", type=float, metavar="X")
    card.add("penalty", "on the squared coefficients", type=float, metavar="X")
    add = card.group.add_argument
    add("--min-iv", type=float, default=0, metavar="X", help="leave weaker columns out")
    add("--above-chance", action="store_true", help="leave out columns that noise could match")
    add_binning(parser)


def run(args: Namespace) -> None:
    call, bins = read_and_bin(args)
    if bins.numeric:
        raise ValueError(f"points need an event, but {bins.target!r} is numeric; add --positive")
    chosen = bins.select(min_iv=args.min_iv, above_chance=args.above_chance)
    if not chosen:
        raise ValueError("no column is left for the card; lower --min-iv, or drop --above-chance")
    options = {name: getattr(args, name) for name in _OPTIONS if getattr(args, name) is not None}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* left out because")  # binning has said so
        card = fx.scorecard(chosen, call.table, **options)
    call.write(card, sql=lambda: card.to_sql(args.dialect))
