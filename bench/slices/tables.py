"""Adult and Bank, with the predictions of a model that never saw the rows."""

from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingClassifier

from bench import datasets
from bench.tasks import CLASS_COLUMNS, POSITIVE_CLASSES

TABLES = ("adult", "bank")


def predicted(name: str, folder: Path, split: int) -> pd.DataFrame:
    """A third of the rows trains the model. The others get `y` and `p`; half are `held_out`."""
    x = datasets.load(name, folder)
    y = (x.pop(CLASS_COLUMNS[name]) == POSITIVE_CLASSES[name]).astype(int)
    third = np.random.RandomState(split).permutation(len(x)) % 3
    coded = x.astype(dict.fromkeys(x.select_dtypes(exclude="number"), "category"))
    model = HistGradientBoostingClassifier(random_state=0).fit(coded[third == 0], y[third == 0])
    table = x.assign(y=y, p=model.predict_proba(coded)[:, 1], held_out=third == 2)
    return table[third > 0].reset_index(drop=True)
