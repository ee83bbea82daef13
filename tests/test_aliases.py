"""Import paths that a release has named keep working."""

import pytest
from hydra.utils import get_object

from tdn.aliases import is_alias

MOVED = {
    "tdn.runs.Split": "tdn.tables.runs",
    "tdn.runs.Run": "tdn.tables.runs",
    "tdn.monitoring.calibration.fit_dynamic": "tdn.monitoring.checks.joint.calibration",
    "tdn.monitoring.paper.PaperDetector": "tdn.monitoring.checks.paper",
    "tdn.monitoring.paper.PaperEstimator": "tdn.monitoring.explain.paper",
    "tdn.monitoring.tracking_fit.fit_tracking": "tdn.monitoring.explain.tracking_fit",
    "tdn.monitoring.detection.calibration.fit_dynamic": "tdn.monitoring.checks.joint.calibration",
    "tdn.monitoring.detection.paper.PaperDetector": "tdn.monitoring.checks.paper",
    "tdn.monitoring.estimation.paper.PaperEstimator": "tdn.monitoring.explain.paper",
    "tdn.monitoring.estimation.tracking_fit.fit_tracking": "tdn.monitoring.explain.tracking_fit",
}


@pytest.mark.parametrize(("old", "home"), MOVED.items())
def test_an_old_path_leads_to_the_same_object(old, home):
    new = f"{home}.{old.rpartition('.')[2]}"
    assert get_object(old) is get_object(new)
    assert is_alias(old, new) and not is_alias(old, new + "2")
