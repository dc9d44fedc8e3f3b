"""`flexi-jax slices`: from flags to a call of `fx.weak_slices`."""

from argparse import ArgumentParser, Namespace

import flexi_jax as fx
from flexi_jax.cli import flags, reports
from flexi_jax.cli.calling import Call

SUMMARY = "report where a model's predictions are worse than overall"
USAGE = "FILE --y-true COLUMN --y-pred COLUMN"


def add_flags(parser: ArgumentParser) -> None:
    model = flags.Options(parser, "model", fx.weak_slices)
    add = model.group.add_argument
    add("-t", "--y-true", required=True, metavar="COLUMN", help="the true labels or numbers")
    add(
        "-p",
        "--y-pred",
        required=True,
        nargs="+",
        metavar="COLUMN",
        help="labels, numbers or probabilities; or a column for each class",
    )
    model.add("baseline", "a second model's, to compare with", nargs="+", metavar="COLUMN")
    model.add("metric", "such as error, auc, log_loss, fpr, precision or mae", metavar="NAME")
    model.add("positive", "the class of interest", metavar="VALUE")
    model.add("threshold", "a score above it predicts that class", type=float, metavar="X")
    model.add("classes", "the class of each column of --y-pred", nargs="+", metavar="VALUE")
    reports.add_flags(parser)
    flags.add_columns(parser)
    flags.Options(parser, "search", fx.weak_slices).add_shared()
    flags.add_file(parser)
    flags.add_output(parser)


def run(args: Namespace) -> None:
    needed = [args.y_true, *args.y_pred, *(args.baseline or ()), *reports.columns(args)]
    call = Call(fx.weak_slices, args, needed)
    classes = args.classes and [call.typed(text, args.y_true) for text in args.classes]
    reports.write(call, call.run(classes=classes), args)
