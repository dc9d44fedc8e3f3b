"""A question about a long table, as one about a sample of its rows."""

from functools import reduce
from typing import Annotated

import numpy as np

from flexi_jax.measures.contrast import Response
from flexi_jax.processes import Gather
from flexi_jax.search.findings.question import Question
from flexi_jax.search.sampling import Sample, draw_sample

SAMPLE_ROWS = 60_000  # on average, so that they fit in one chunk


def sampled(whole: Question, n_rows: int, gather: Gather) -> tuple[Sample, Question]:
    """Rows are drawn by the size of their residuals. The sample's min_support is on the low side,
    since all rows have the last word."""
    weighting = whole.weighting(gather)
    weights = None if weighting is None else weighting.totals

    def distances(index: int) -> Annotated[np.ndarray, "m"]:
        values = whole.response(index).values
        own = (values.sum(), len(values)) if weights is None else (values @ weights, weights.sum())
        total, size = np.sum(gather(own), axis=0)
        centred = np.subtract(values, total / size, dtype=np.float32)
        return np.abs(centred, out=centred)

    sizes = reduce(np.add, map(distances, range(whole.n_outputs)))
    sample = draw_sample(sizes, weights, SAMPLE_ROWS, gather)
    return sample, whole._replace(
        outputs=lambda index: Response(*map(sample.of, whole.response(index))),
        weights=(1 if whole.weights is None else sample.of(whole.weights)) / sample.chances,
        min_support=max(
            whole.min_support * SAMPLE_ROWS // (2 * n_rows), min(whole.min_support, 10)
        ),
        groups=sample.of(whole.groups),
        given=[factor._replace(codes=sample.of(factor.codes)) for factor in whole.given],
        trials=sample.of(whole.trials),
        sample=False,
    )
