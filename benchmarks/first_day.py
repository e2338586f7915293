"""From a data sheet to a calibrated gauge in the window, on three heaters: python -m pytest benchmarks/first_day.py

Each presses only what the window offers first, and must meet no refusal and no false alarm. The tests do one heater.
"""

import pytest

from tests.gui.conftest import user  # noqa: F401
from tests.gui.test_first_day import HEATERS, go_the_whole_path, take_the_levels_offered


@pytest.mark.parametrize("heater", HEATERS)
def test_the_first_day(user, tmp_path, heater):  # noqa: F811
    go_the_whole_path(user, tmp_path, heater)
    if heater == "alumina":
        gauge = take_the_levels_offered(user)
        user.click(gauge.proceed)
        user.wait(lambda: not user.session.activity)
        assert gauge.result, gauge.notice.text
        assert gauge.result.outcome == "finished", gauge.notice.text
