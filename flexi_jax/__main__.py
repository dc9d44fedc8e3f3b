"""`python -m flexi_jax` is the `flexi-jax` command."""

import sys

from flexi_jax.cli import main

if __name__ == "__main__":
    sys.exit(main())
