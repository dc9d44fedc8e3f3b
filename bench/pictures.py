"""Draw the pictures of the README and of docs/plots.md: `make pictures`."""

import contextlib
import re

from bench.demo import late_flights, report
from bench.report import DOCS
from flexi_jax import plot


def main() -> None:
    result = report(late_flights())
    page = (DOCS / "plots.md").read_text(encoding="utf-8")
    (DOCS / "img").mkdir(exist_ok=True)
    with contextlib.chdir(DOCS / "img"):
        plot.overview(result).figure.savefig("overview.png", dpi=150)
        # The page's examples save the pictures that it shows.
        exec("".join(re.findall(r"^```python\n(.*?)^```$", page, re.M | re.S)), {})


if __name__ == "__main__":
    main()
