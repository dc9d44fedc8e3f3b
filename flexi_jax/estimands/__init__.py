"""What a report is about, such as a mean, a metric or an effect: its figures and their variance."""

from flexi_jax.estimands.base import Estimand

# By their stored names. `Result.from_json` and the command know an estimand from here.
ESTIMANDS: dict[str, type[Estimand]] = {}
