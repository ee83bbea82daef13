"""Starting Ray for one machine, so that it listens on loopback and talks to nobody else."""

import os
from typing import Any
from unittest.mock import patch

ENVIRONMENT = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # On Linux too, this is the switch for loopback.
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_DEDUP_LOGS": "0",
}


def start_local_ray(options: dict[str, Any]) -> None:
    os.environ.update(ENVIRONMENT)  # Read when Ray is imported, and by each of its processes.
    import ray
    from ray._private import accelerators, node, ray_constants

    if ray_constants.ENABLE_RAY_CLUSTER:
        raise RuntimeError("Ray was imported before it could be bound to loopback")
    # Ray probes for each kind of accelerator whose count it is not told.
    absent = dict.fromkeys(accelerators.get_all_accelerator_resource_names() - {"GPU"}, 0)
    defaults: dict[str, Any] = {
        "num_gpus": 0,
        "resources": absent,
        "object_store_memory": 80 * 2**20,
    }
    # Even with the dashboard and usage statistics off, Ray's API server asks the clouds' metadata
    # addresses where it is running. There is no option for that, and jobs do not need the server.
    with patch.object(node.Node, "start_api_server"):
        ray.init(**{**defaults, **options, "address": "local", "include_dashboard": False})
