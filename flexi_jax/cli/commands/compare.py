"""`flexi-jax compare`: from flags to a call of `fx.compare`."""

from argparse import ArgumentParser, Namespace

import flexi_jax as fx
from flexi_jax.cli import flags
from flexi_jax.cli.calling import Call

SUMMARY = "report why a figure changed between two periods, or from plan to actual"
USAGE = "FILE --target COLUMN --by COLUMN"


def add_flags(parser: ArgumentParser) -> None:
    figure = flags.Options(parser, "comparison", fx.compare)
    figure.group.add_argument(
        "-t",
        "--target",
        nargs="+",
        metavar="COLUMN",
        help="the values; two columns, such as plan and actual; or none, to count rows",
    )
    figure.group.add_argument("--per", metavar="COLUMN", help="divide its sum by this column's")
    figure.add("by", "the column of the periods", metavar="COLUMN")
    figure.add(
        "periods",
        "two values of --by; without it, two rules, such as 'day <= 15' 'day > 15'",
        nargs=2,
        metavar=("BEFORE", "AFTER"),
    )
    figure.add(
        "statistic", "by default, mean; for two columns, sum", choices=("mean", "sum", "count")
    )
    figure.add("positive", "the target's class of interest", metavar="VALUE")
    flags.add_groups(figure.group)
    flags.add_columns(parser)
    flags.Options(parser, "search", fx.compare).add_shared()
    flags.add_file(parser)
    flags.add_output(parser)


def run(args: Namespace) -> None:
    if args.positive is not None and not args.target:
        raise ValueError("--positive is a class of the target; name that in --target")
    if args.per is not None and len(args.target or ()) != 1:
        raise ValueError("--per divides one column by another; name the first in --target")
    call = Call(fx.compare, args, needed=[*(args.target or ()), args.by, args.per])
    periods = args.periods
    if periods and args.by:
        periods = [call.typed(text, args.by) for text in periods]
    ratio = {} if args.per is None else {"target": fx.Ratio(args.target[0], per=args.per)}
    call.write(call.run(periods=periods, **ratio))
