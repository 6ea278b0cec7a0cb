"""Unusual curves, and alarms for changes as they happen."""

from ._monitor import ChangeMonitor
from ._outliers import CurveOutlierDetector

__all__ = ["ChangeMonitor", "CurveOutlierDetector"]
