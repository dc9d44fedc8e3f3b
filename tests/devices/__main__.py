"""Start each vendor's compiler in a process that has no network. This one never imports JAX.

JAX loads every installed plug-in, whatever JAX_PLATFORMS says, and the TPU's would ask the network
where it is running. So nothing in this environment may import JAX outside a network namespace.
"""

import argparse
import os
import subprocess
import sys

from tests.devices.vendors import VENDORS, network_namespace

# The second is for users other than root.
UNSHARE = (["unshare", "-n"], ["unshare", "-n", "--map-root-user"])


def without_network():
    """The start of a command line that runs the rest in a network namespace of its own."""
    for command in UNSHARE:
        try:
            subprocess.run([*command, "true"], check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError):
            continue
        return command
    sys.exit(
        "test-devices: no network namespace can be made, and the vendors' plug-ins must not be "
        "loaded with a network; run it on Linux, where `unshare -n` is allowed"
    )


def main(argv=None):
    parser = argparse.ArgumentParser("python -m tests.devices", description=__doc__)
    parser.add_argument("--platforms", nargs="+", choices=VENDORS, default=list(VENDORS))
    parser.add_argument("--jobs", nargs="+", default=[], help="only the jobs of these names")
    parser.add_argument("--every-form", action="store_true", help="not only a program's largest")
    args, unshare = parser.parse_args(argv), without_network()

    def start(platform):
        worker = [sys.executable, "-m", "tests.devices.worker", network_namespace(), platform]
        forms = "every" if args.every_form else "largest"
        variables = os.environ | {"JAX_PLATFORMS": "cpu"} | VENDORS[platform].variables
        return subprocess.Popen([*unshare, *worker, forms, *args.jobs], env=variables)

    workers = [start(platform) for platform in args.platforms]
    return int(any([worker.wait() for worker in workers]))  # noqa: C419  # wait for all


if __name__ == "__main__":
    sys.exit(main())
