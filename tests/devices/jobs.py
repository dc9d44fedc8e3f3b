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

# The TPU's compiler takes minutes over arrays of a million rows.
ROWS, COLUMNS = {"gpu": 2**22, "tpu": 2**16}, 16
TRACED = {
    "jit of bin_attributes": lambda x, y: fx.apply_bins(fx.bin_attributes(x, y, fx.ZScore()), x),
    "jit of beam_search": lambda x, y: fx.apply_rules(
        fx.beam_search(x, y, fx.ZScore(), nominal=[0]), x
    ),
    "grad of quality": jax.grad(lambda x, y: fx.quality(x.T > 0, y, fx.ZScore()).sum(), argnums=1),
}


def traced(name, platform):
    x, y = (ROWS[platform], COLUMNS), (ROWS[platform],)
    arrays = {"x": jax.ShapeDtypeStruct(x, np.float32), "y": jax.ShapeDtypeStruct(y, np.float32)}
    return Call(name, jax.jit(lambda x, y: TRACED[name](x, y)), arrays, {})
