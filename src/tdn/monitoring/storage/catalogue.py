"""Every part that a stored monitor may hold. Importing a part is what lets a file name it."""

import tdn.monitoring.checks.constants
import tdn.monitoring.checks.counters
import tdn.monitoring.checks.joint.dynamic
import tdn.monitoring.checks.paper
import tdn.monitoring.checks.phase_lengths
import tdn.monitoring.checks.stuck
import tdn.monitoring.explain.paper
import tdn.monitoring.explain.tracking
import tdn.monitoring.normal.networks.correctors
import tdn.monitoring.normal.networks.exported
import tdn.monitoring.normal.networks.reconstructions
import tdn.monitoring.normal.networks.sparse  # noqa: F401
