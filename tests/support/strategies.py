"""Values for property tests of rules."""

from datetime import datetime

from hypothesis import strategies as st

ZONE = "America/St_Johns"
INT64 = st.integers(-(2**63) + 1, 2**63 - 1)
MOMENTS = st.datetimes(datetime(1950, 1, 1), datetime(2035, 1, 1))
AWKWARD = ["*", "^a.*$", "a'b\"c`", "x'); DROP TABLE t; --", "and", "1", "1e5", "@x", "a\nb"]
AWKWARD += ["{", "NaN", "a\\", "100%s", "[?]"]
TEXT = st.sampled_from(AWKWARD) | st.text(max_size=6)
