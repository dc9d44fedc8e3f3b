"""One platform's part of `make test-devices`. It imports JAX only once it knows itself cut off."""

import sys

from tests.devices.vendors import network_namespace

if __name__ == "__main__":
    outside, platform, forms, *jobs = sys.argv[1:]
    if not outside.startswith("net:") or outside == network_namespace():
        sys.exit("test-devices: this process has the network; start it with `make test-devices`")

    import jax

    jax.config.update("jax_num_cpu_devices", 4)  # before anything starts JAX

    from tests.devices.compiling import check_platform

    sys.exit(check_platform(platform, forms == "every", jobs))
