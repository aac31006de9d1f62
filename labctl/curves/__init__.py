"""IV curves: reading them, judging the device, drawing them, and fitting a device profile.

Names load on first use, so that judging a curve needs neither the simulator nor matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from labctl.curves.assessment import Assessment, Verdict, assess, rank
from labctl.curves.curve import Curve
