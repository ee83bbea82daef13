"""Fault detection, isolation and estimation for process plants, learned from normal data."""

from tdn import aliases
from tdn.api import fit
from tdn.errors import TdnError, TdnWarning
from tdn.monitoring.monitor import Monitor, load

__all__ = ["Monitor", "TdnError", "TdnWarning", "fit", "load"]

aliases.install()
