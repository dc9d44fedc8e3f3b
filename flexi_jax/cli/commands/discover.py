"""`flexi-jax discover`: from flags to a call of `fx.discover`."""

from argparse import ArgumentParser, Namespace

import flexi_jax as fx
from flexi_jax.cli import estimands, flags, reports
from flexi_jax.cli.calling import Call

SUMMARY = "report a few findings about a target, each real and each new"
USAGE = "FILE --target COLUMN"


def add_flags(parser: ArgumentParser) -> None:
    flags.add_target(parser)
    estimands.add_flags(parser)
    reports.add_flags(parser)
    flags.add_columns(parser)
    flags.Options(parser, "search", fx.discover).add_shared()
    flags.add_file(parser)
    flags.add_output(parser)


def run(args: Namespace) -> None:
    kind = estimands.check(args)
    call = Call(fx.discover, args, [*args.target, *estimands.columns(args), *reports.columns(args)])
    others = {} if kind is None else {"target": estimands.build(kind, args, call.typed)}
    reports.write(call, call.run(**others), args)
