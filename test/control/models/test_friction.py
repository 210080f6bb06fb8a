import numpy as np
import pytest

from ddor_ros.control.models.filter_bank import FilterBank
from ddor_ros.control.models.nonlinear.friction import polarity
from ddor_ros.control.models.plant_model import PlantModel


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("delay", [0, 12])
def test_zeros_that_stand_for_a_delay_do_not_turn_the_friction_round(sign, delay):
    pushes = sign * np.pad([2.3, -5.08, 14.7], (delay, 0))
    n = len(pushes)
    bank = FilterBank(np.eye(n, k=-1), np.eye(n)[0])
    mass = PlantModel(bank, np.pad([2.0, -1.0], (0, n - 2)), pushes, 0.002)
    assert polarity(mass, delay) == sign
