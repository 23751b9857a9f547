"""Checks that a driver keeps the contract of its role. They suit a real instrument or a simulated one.

Each takes drivers that are not connected, and raises `ConformanceError` with every rule that was broken.
"""

from benderlab.drivers.conformance.filter import check_filter
from benderlab.drivers.conformance.generator import check_generator
from benderlab.drivers.conformance.pressure import check_pressure
from benderlab.drivers.conformance.rules import ConformanceError
from benderlab.drivers.conformance.scope import check_scope

__all__ = ["ConformanceError", "check_filter", "check_generator", "check_pressure", "check_scope"]
