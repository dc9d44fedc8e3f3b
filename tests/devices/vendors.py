"""What each vendor's compiler must be told about a device that is not there."""

from pathlib import Path
from typing import NamedTuple


class Vendor(NamedTuple):
    topology: dict  # the arguments of `get_topology_desc`
    variables: dict
    compiler_options: dict


# The figures of an H100 SXM5, as in https://github.com/openxla/xla/pull/25919.
H100 = """
platform_name: "CUDA"
device_description_str: "NVIDIA H100 80GB HBM3"
runtime_version { major: 13 }
dnn_version_info { major: 9 minor: 7 }
gpu_device_info {
  cuda_compute_capability { major: 9 }
  clock_rate_ghz: 1.98  core_count: 132  fpus_per_core: 128
  device_memory_size: 84929347584  memory_bandwidth: 3352320000000  l2_cache_size: 52428800
  threads_per_warp: 32  threads_per_block_limit: 1024  threads_per_core_limit: 2048
  registers_per_block_limit: 65536  registers_per_core_limit: 65536
  shared_memory_per_block: 49152  shared_memory_per_block_optin: 232448
  shared_memory_per_core: 233472
  block_dim_limit_x: 2147483647  block_dim_limit_y: 65535  block_dim_limit_z: 65535
}
"""

VENDORS = {
    "gpu": Vendor(
        {"platform": "cuda", "topology": "1x1x1", "target_config": H100},
        {"JAX_SKIP_CUDA_CONSTRAINTS_CHECK": "1"},
        {"xla_gpu_autotune_level": 0},  # tuning would have to run kernels
    ),
    "tpu": Vendor(
        {"topology_name": "v5e:2x2", "platform": "tpu"},
        {
            "TPU_SKIP_MDS_QUERY": "1",
            "ENABLE_RUNTIME_UPTIME_TELEMETRY": "0",
            "TPU_WORKER_ID": "0",
            "TPU_WORKER_HOSTNAMES": "localhost",
            "TPU_ACCELERATOR_TYPE": "v5litepod-4",
            "JAX_SKIP_CUDA_CONSTRAINTS_CHECK": "1",
        },
        {},
    ),
}


def network_namespace():
    """The name of this process's, such as "net:[4026531840]"."""
    return str(Path("/proc/self/ns/net").readlink())
