"""Gauge files of every format."""

from pathlib import Path

from heater_rig.gauges import MATERIALS, Layer, load_gauge
from heater_rig.settings.gauge_tables import SENSOR_KEYS, SensorTable

FIXTURES = Path(__file__).parent / "fixtures"


def test_a_gauge_file_of_the_release_opens_whole():
    gauge = load_gauge(FIXTURES / "gauge-format-1.toml")
    assert (gauge.sensor_depth, gauge.depth_uncertainty, gauge.back, gauge.back_flux) == (0.0015, 1e-4, "flux", 250)
    copper, steel = gauge.layers
    assert (copper.conductivity, copper.thickness_uncertainty) == (MATERIALS["copper"].conductivity, 0.005)
    assert steel == Layer(0.01, 7920, (417.3, 0.193), (10.38, 0.0151), 0.04, 0.05, 0.01)


def test_every_key_of_a_sensor_reaches_the_numerics_of_some_kind():
    assert {"kind"}.union(*SENSOR_KEYS.values()) == SensorTable.model_fields.keys()
