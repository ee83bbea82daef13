"""Every part that a stored monitor may hold. Importing a part is what lets a file name it."""

import tdn.monitoring.detection.dynamic
import tdn.monitoring.detection.paper
import tdn.monitoring.estimation.paper
import tdn.monitoring.estimation.tracking
import tdn.monitoring.intake.intake
import tdn.monitoring.residuals.correctors
import tdn.monitoring.residuals.reconstructions
import tdn.monitoring.residuals.sparse  # noqa: F401
