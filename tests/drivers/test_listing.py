"""What is attached is listed, and nothing is opened for it."""

import pyvisa

from heater_rig import list_instruments


def test_the_inputs_and_resources_are_listed_and_none_is_opened(lab, monkeypatch):
    bench = lab()
    # The real search would call every instrument on this computer's network.
    monkeypatch.setattr(pyvisa.ResourceManager, "list_resources", lambda _, query: (bench.rig.supply.resource,))
    monkeypatch.delattr(pyvisa.ResourceManager, "open_resource")
    found = list_instruments(bench.rig)
    assert found.resources == (bench.rig.supply.resource,)
    assert set(found.inputs) == {channel.physical for channel in bench.rig.channels}
    assert all(product.endswith(bench.ni.products[name.partition("/")[0]]) for name, product in found.inputs.items())
    assert not [name for name, _ in bench.ni.requests if not name.startswith("Get")]
    assert found.notes == ()
