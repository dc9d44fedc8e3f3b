"""What a report is about, such as a mean, a metric or an effect: its figures and their variance."""

from flexi_jax.estimands.base import Estimand
from flexi_jax.estimands.effect import Effect
from flexi_jax.estimands.hazard import Hazard
from flexi_jax.estimands.quantile import Quantile
from flexi_jax.estimands.ratio import Ratio
from flexi_jax.estimands.trials import Trials

# By their stored names. `Result.from_json` and the command know an estimand from here.
ESTIMANDS: dict[str, type[Estimand]] = {
    x.name: x for x in (Effect, Hazard, Quantile, Ratio, Trials)
}
