"""`flexi-jax mine`: from flags to a call of `fx.mine`."""

from argparse import ArgumentParser, Namespace

import flexi_jax as fx
from flexi_jax.cli import flags
from flexi_jax.cli.calling import Call

SUMMARY = "rank rules by a quality measure"
USAGE = "FILE --target COLUMN"


def add_flags(parser: ArgumentParser) -> None:
    flags.add_target(parser)
    flags.add_columns(parser)
    search = flags.Options(parser, "search", fx.mine)
    search.add("measure", "such as wracc, zscore, kl, hd, qr or lift", metavar="NAME")
    search.add("binning", "flexi, sum, ef, ew, sd, ud, ipd, roc or intervals", metavar="NAME")
    search.add_shared()
    search.add("beam_width", "rules refined at each level", type=int, metavar="N")
    search.add("n_initial_bins", "bins that the binning starts from", type=int, metavar="N")
    search.add("max_overlap", "largest Jaccard index of two subgroups", type=float, metavar="SHARE")
    search.add("n_permutations", "shuffles of the target, for p-values", type=int, metavar="N")
    flags.add_groups(search.group, "groups of rows, such as schools, that the shuffles respect")
    search.add("seed", "of all random choices", type=int, metavar="N")
    polish = search.group.add_mutually_exclusive_group().add_argument
    polish("--no-polish", action="store_true", help="report rules as the search found them")
    polish("--no-value-sets", action="store_true", help="allow only one level in a condition")
    flags.add_file(parser)
    flags.add_output(parser)


def run(args: Namespace) -> None:
    call = Call(fx.mine, args, needed=[*args.target, *(args.groups or ())])
    polish = fx.Polish(max_values=1) if args.no_value_sets else not args.no_polish
    call.write(call.run(polish=polish))
