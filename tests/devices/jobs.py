"""What is compiled: the programs that whole jobs call, and array functions inside a `jit`."""

from functools import partial

import jax
import numpy as np

import flexi_jax as fx
from tests.devices.recording import Call
from tests.kernels.test_export import JOBS, TABLE, Y
from tests.support.devices import OTHER_VERBS, row_weights

# `test_export` makes sure that its jobs reach every program. The other verbs add their own forms.
RUN = JOBS | {name: partial(verb, TABLE, Y, row_weights()) for name, verb in OTHER_VERBS.items()}

ROWS, COLUMNS = 2**20, 16
ARRAYS = {
    "x": jax.ShapeDtypeStruct((ROWS, COLUMNS), np.float32),
    "y": jax.ShapeDtypeStruct((ROWS,), np.float32),
}
FUNCTIONS = {
    "jit of bin_attributes": lambda x, y: fx.apply_bins(fx.bin_attributes(x, y, fx.ZScore()), x),
    "grad of quality": jax.grad(lambda x, y: fx.quality(x.T > 0, y, fx.ZScore()).sum(), argnums=1),
}
TRACED = {
    name: Call(name, jax.jit(lambda x, y, f=function: f(x, y)), ARRAYS, {})
    for name, function in FUNCTIONS.items()
}
