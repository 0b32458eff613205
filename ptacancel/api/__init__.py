"""The public Python interface. `ptacancel` itself lists its names."""

from ptacancel.api.analysis import Analysis
from ptacancel.output.result import Result

__all__ = ["Analysis", "Result"]
