"""Measure qr, kl and hd on many targets, and write docs/multivariate.md."""

import os
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import flexi_jax as fx
from bench import datasets, report
from bench.isolation import Cost, format_bytes, in_new_process, measured
from bench.recording import Figures, make_parser, record
from bench.report import format_seconds, markdown_table

PAPER = {"top_k": 50, "max_overlap": 1.0, "polish": False}
YEAR_ROWS, YEAR_COLUMNS = 515_345, 45
EXACT_ROWS = 50_000
QR_SETS = ("adult", "satimage", "gesture")
ADULT_TARGETS = ["age", "hours-per-week", "education-num"]


def compare_methods(folder: Path) -> Figures:
    rows = []
    for name in QR_SETS:
        data = datasets.load(name, folder)
        targets = ADULT_TARGETS if name == "adult" else list(data.select_dtypes("number"))[::2]
        means = {}
        for method in ("exact", "subsample", "lowrank"):
            mine = partial(fx.mine, data, targets, measure=fx.QR(method), **PAPER)
            result, cost = measured(mine)
            assert len(result) == PAPER["top_k"] and not result.approximate
            means[method] = np.mean([subgroup.quality for subgroup in result])
            figures = f"{means[method]:.4g}", f"{means[method] / means['exact']:.2%}"
            title = f"{datasets.DATASETS[name].title}, {len(targets)} targets"
            rows.append([title, method, *figures, format_seconds(cost.seconds)])
            print(*rows[-1], cost, flush=True)
    header = ["Table", "Method", "Mean of the top 50", "Share of exact", "First call"]
    credits = "; ".join(datasets.DATASETS[name].credit for name in QR_SETS)
    return _table(header, rows, f"Data: {credits}.", text_columns=2)


def year_shaped(
    n_rows: int, n_attributes: int, n_targets: int
) -> tuple[dict, np.ndarray, np.ndarray]:
    """Attributes, targets and planted rows. Five common factors make half the targets' variance."""
    random = np.random.default_rng(0)
    table = {f"x{index}": random.standard_normal(n_rows) for index in range(n_attributes)}
    planted = (table["x0"] > 0.25) & (table["x1"] < 0)
    loadings = random.standard_normal((5, n_targets)) / np.sqrt(5)
    y = random.standard_normal((n_rows, 5)) @ loadings
    for index, column in enumerate(y.T):
        column += random.standard_normal(n_rows) - 0.5 * planted * (index % 3 == 0)
    return table, y, planted


def mine_planted(
    table: dict, y: np.ndarray, planted: np.ndarray, **options: Any
) -> tuple[Cost, float]:
    """The cost, and the Jaccard index between the best subgroup and the planted one."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the low-rank features explain")
        result, cost = measured(lambda: fx.mine(table, y, **options))
    found = result[0].mask(table)
    return cost, float((found & planted).sum() / (found | planted).sum())


def run_year(n_rows: int, measure: fx.QR) -> list[tuple[Cost, float]]:
    task = year_shaped(n_rows, YEAR_COLUMNS, YEAR_COLUMNS)
    return [mine_planted(*task, measure=measure) for _ in range(2)]


def run_exact() -> tuple[Cost, float]:
    """The root level holds all rows, so a wider or deeper search would need no more memory."""
    options = {"depth": 2, "beam_width": 1, "polish": False}
    return mine_planted(*year_shaped(EXACT_ROWS, 4, 5), measure=fx.QR("exact"), **options)


def run_correlation() -> tuple[Cost, float]:
    """Both targets are standard normal inside and outside; inside they are correlated."""
    table, _, planted = year_shaped(200_000, 8, 1)
    y = np.random.default_rng(1).standard_normal((len(planted), 2))
    y[planted, 1] = 0.8 * y[planted, 0] + 0.6 * y[planted, 1]
    return mine_planted(table, y, planted)


def large_jobs() -> Figures:
    first, second = in_new_process(run_year, YEAR_ROWS, fx.QR())
    # Unlike the whole, a tenth would otherwise be scored again exactly.
    _, tenth = in_new_process(run_year, YEAR_ROWS // 10, fx.QR(exact_limit=0))
    exact, correlation = in_new_process(run_exact), in_new_process(run_correlation)
    runs = {
        f"Year's shape: {YEAR_ROWS:,} rows, 45 attributes, 45 targets": first,
        "The same, second call": second,
        "A tenth of its rows, second call, `exact_limit=0`": tenth,
        f"Exact: {EXACT_ROWS:,} distinct rows of 5 targets; depth 2, width 1, unpolished": exact,
        "Only a correlation differs: 200,000 rows, 8 attributes, 2 targets": correlation,
    }
    rows = [[title, *_figures(cost), f"{jaccard:.3f}"] for title, (cost, jaccard) in runs.items()]
    header = ["Job", "Time", "Peak memory", "Jaccard with planted"]
    growth = second[0].seconds / tenth[0].seconds
    return _table(header, rows, f"Ten times the rows took {growth:.1f} times as long.")


def units() -> Figures:
    table, y, _ = year_shaped(2000, 8, 100)
    rows, results = [], []
    for unit in (1.0, 1e-12, 1e12):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the low-rank features explain")
            results.append(fx.mine(table, y * unit, **PAPER))
        same = sum(
            a.conditions == b.conditions for a, b in zip(results[-1], results[0], strict=True)
        )
        rows.append([f"{unit:g}", f"{results[-1][0].quality:.6g}", f"{same} of {len(results[0])}"])
    return _table(["Unit of the 100 targets", "Best quality", "Rules in the same place"], rows)


def run_classes(folder: Path, measure: str) -> tuple[Cost, int, int, float]:
    """The cost, the numbers of targets and classes, and the largest relative error."""
    data = datasets.load("adult", folder)
    targets = list(data.select_dtypes(exclude="number"))
    result, cost = measured(lambda: fx.mine(data, targets, measure=measure, **PAPER))
    classes = data.groupby(targets).ngroup().to_numpy()
    errors = [abs(s.quality / _divergence(s.mask(data), classes, measure) - 1) for s in result]
    return cost, len(targets), int(classes.max()) + 1, max(errors)


def joint_classes(folder: Path) -> Figures:
    rows = []
    for measure in ("kl", "hd"):
        cost, n_targets, n_classes, error = in_new_process(run_classes, folder, measure)
        rows.append([measure, n_targets, f"{n_classes:,}", *_figures(cost), f"{error:.0e}"])
        print(*rows[-1], cost, flush=True)
    header = ["Measure", "Targets", "Classes", "First call", "Peak memory", "Error against NumPy"]
    return _table(header, rows)


def _divergence(mask: np.ndarray, classes: np.ndarray, measure: str) -> float:
    overall, share = np.bincount(classes) / len(classes), mask.mean()
    inside = np.bincount(classes[mask], minlength=len(overall)) / mask.sum()
    if measure == "kl":
        return share * np.sum(inside * np.log2(np.where(inside > 0, inside / overall, 1)))
    entropy = -share * np.log2(share) - (1 - share) * np.log2(1 - share)
    return entropy * np.sum((np.sqrt(inside) - np.sqrt(overall)) ** 2)


def _figures(cost: Cost) -> tuple[str, str]:
    return format_seconds(cost.seconds), format_bytes(cost.peak_bytes)


def _table(header: list[str], rows: list, remark: str = "", text_columns: int = 1) -> Figures:
    return {"header": header, "rows": rows, "remark": remark, "text_columns": text_columns}


def _section(part: str, figures: Figures) -> str:
    header, rows, remark, text_columns = figures[part].values()
    return f"{markdown_table(header, rows, text_columns)}\n\n{remark}"


TABLES = {
    "methods": lambda arguments: in_new_process(compare_methods, arguments.data),
    "large": lambda arguments: large_jobs(),
    "units": lambda arguments: in_new_process(units),
    "classes": lambda arguments: joint_classes(arguments.data),
}

if __name__ == "__main__":
    os.environ["FLEXI_JAX_NO_CACHE"] = "1"  # so that a first call compiles
    machine = f"Measured on {report.describe_machine()}; {in_new_process(report.describe_jax)}."
    sections = {f"multivariate.md#{part}": partial(_section, part) for part in TABLES}
    sections["multivariate.md#machine"] = lambda figures: figures["machine"]
    record(make_parser("multivariate", __doc__), {**TABLES, "machine": lambda _: machine}, sections)
