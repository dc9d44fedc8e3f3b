"""`flexi-jax evaluate`: from flags to a call of `fx.evaluate`."""

from argparse import ArgumentParser, Namespace

import flexi_jax as fx
from flexi_jax.cli import estimands, flags, reports
from flexi_jax.cli.calling import Call

SUMMARY = "rate rules of your own, in the table of a report"
USAGE = "FILE --target COLUMN --rules RULE ..."


def add_flags(parser: ArgumentParser) -> None:
    flags.add_target(parser)
    estimands.add_flags(parser)
    own = flags.Options(parser, "rules", fx.evaluate)
    own.group.add_argument(
        "--rules", required=True, help="such as 'age > 30'", **flags.listing("RULE")
    )
    own.add("confidence", "the level of the intervals", type=float, metavar="SHARE")
    reports.add_design(own.group)
    flags.add_columns(parser)
    flags.add_file(parser)
    flags.add_output(parser)


def run(args: Namespace) -> None:
    kind = estimands.check(args)
    needed = [*args.target, *estimands.columns(args), *reports.columns(args, args.rules)]
    call = Call(fx.evaluate, args, needed)
    others = {} if kind is None else {"target": estimands.build(kind, args, call.typed)}
    call.write(call.run(**others))
