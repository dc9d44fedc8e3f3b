"""Ten real tables, each with a shuffled copy of every attribute as a decoy."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bench import datasets

UCI = ("adult", "bank", "satimage", "bike")
PMLB = ("churn", "spambase", "credit_g", "coil2000", "hypothyroid", "wdbc")
DECOY = "decoy "

_CLASSES = {"adult": ("income", ">50K"), "bank": ("y", "yes"), "satimage": ("class", "red soil")}


class Half(NamedTuple):
    data: pd.DataFrame
    y: np.ndarray


def load(name: str, folder: Path) -> Half:
    if name == "bike":
        data = datasets.load(name, folder)
        return Half(
            data.drop(columns=["dteday", "casual", "registered", "cnt"]), data.cnt.to_numpy()
        )
    if name in _CLASSES:
        data, (target, positive) = datasets.load(name, folder), _CLASSES[name]
        return Half(data.drop(columns=target), (data[target].astype(str) == positive).to_numpy())
    data = pd.read_csv(folder.with_name("pmlb") / f"{name}.tsv.gz", sep="\t")
    y = data.pop("target")
    return Half(data, (y == y.value_counts().sort_index().idxmin()).to_numpy())


def split(table: Half, seed: int) -> tuple[Half, Half]:
    """Random halves, with the decoys added."""
    random, (data, y) = np.random.RandomState(seed), table
    decoys = {DECOY + name: data[name].array[random.permutation(len(y))] for name in data}
    data = pd.concat([data, pd.DataFrame(decoys, index=data.index)], axis=1)
    first = random.permutation(len(y)) % 2 == 0
    training, held_out = (Half(data[x].reset_index(drop=True), y[x]) for x in (first, ~first))
    return training, held_out


def held_out_r2(
    training: np.ndarray, y: np.ndarray, held_out: np.ndarray, held_out_y: np.ndarray
) -> float:
    """Of least squares on features that are given as [features, rows]."""
    fitted, tested = (np.vstack([x, np.ones(x.shape[1])]).T for x in (training, held_out))
    slopes = np.linalg.lstsq(fitted, y.astype(float), rcond=None)[0]
    return float(1 - np.mean((held_out_y - tested @ slopes) ** 2) / held_out_y.var())
