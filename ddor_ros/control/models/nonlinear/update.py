"""What the slow half can send to the fast one."""

from ddor_ros.control.models.gain import Retune
from ddor_ros.control.models.nonlinear.cycle import CycleTable
from ddor_ros.control.models.nonlinear.ripple import RippleTable

Update = Retune | RippleTable | CycleTable
