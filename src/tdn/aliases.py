"""Import paths that the docs or the shipped configs once named, and where they lead today."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_CALIBRATION = "tdn.monitoring.checks.joint.calibration"
_DETECTOR, _ESTIMATOR = "tdn.monitoring.checks.paper", "tdn.monitoring.explain.paper"
_TRACKING = "tdn.monitoring.explain.tracking_fit"
# Each old module maps to the modules that hold its names now. A package holds none of its own.
ALIASES = {
    "tdn.runs": ["tdn.tables.runs"],
    "tdn.monitoring.calibration": [_CALIBRATION],
    "tdn.monitoring.paper": [_DETECTOR, _ESTIMATOR],
    "tdn.monitoring.tracking_fit": [_TRACKING],
    "tdn.monitoring.detection": [],
    "tdn.monitoring.detection.calibration": [_CALIBRATION],
    "tdn.monitoring.detection.paper": [_DETECTOR],
    "tdn.monitoring.estimation": [],
    "tdn.monitoring.estimation.paper": [_ESTIMATOR],
    "tdn.monitoring.estimation.tracking_fit": [_TRACKING],
}


class _Aliases(MetaPathFinder, Loader):
    """Makes an old module when it is first imported, so that unused ones cost nothing."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=not ALIASES[name]) if name in ALIASES else None

    def exec_module(self, module: ModuleType) -> None:
        for home in ALIASES[module.__name__]:
            for name, value in vars(importlib.import_module(home)).items():
                if not name.startswith("_"):
                    setattr(module, name, value)


def install() -> None:
    sys.meta_path.append(_Aliases())


def is_alias(old: str, new: str) -> bool:
    """Whether two dotted paths, such as the `_target_` of two configs, name the same thing."""
    return any(
        old.startswith(f"{module}.") and new == home + old.removeprefix(module)
        for module, homes in ALIASES.items()
        for home in homes
    )
