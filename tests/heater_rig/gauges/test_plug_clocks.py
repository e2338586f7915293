"""A plug's calibration whose two columns are on different clocks."""

import numpy as np
import pytest
from scipy.special import erfc

from heater_rig.gauges import plug_flux


def test_a_plug_calibration_whose_temperature_comes_before_its_flux_is_named():
    time = np.arange(1000) / 50
    noise = np.random.default_rng(0).normal(0, 0.02, len(time))

    def warnings(lead):
        def rise(on):
            since = np.maximum(time + lead - on, 1e-9)
            return 20 * (np.sqrt(since) * np.exp(-0.05 / since) - np.sqrt(0.05 * np.pi) * erfc(np.sqrt(0.05 / since)))

        kelvin = 295 + rise(3.01) - rise(10.01) + noise
        return " ".join(
            plug_flux(time, kelvin, time, kelvin, np.where((time > 3.01) & (time < 10.01), 1e5, 0)).warnings
        )

    with pytest.raises(ValueError, match="clocks differ"):
        warnings(0.3)
    assert "clocks" not in warnings(0.0)
