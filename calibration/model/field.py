"""The solid heater's response to a record of power, block by block, at a cost per step that never grows."""

from dataclasses import dataclass

import numpy as np

from calibration.model.network import HOTTEST_PROPERTIES, Network, least_values
from calibration.model.spreading import Spreading
from calibration.samples import Samples


@dataclass(frozen=True)
class Chains:
    """A row for each step and a column for each chain. Times weights from `Spreading`, they give one place."""

    back: Samples
    """The rise of the heater's back face."""
    trace: Samples
    """The rise of its mid-plane."""
    flow: Samples
    """The flux through its face, times the face's area."""
    sample_back: Samples
    """The rise of the sample's back."""
    stored_rise: Samples
    """The heater's mean rise, in one column."""
    sample_rise: Samples
    """The sample's, likewise."""
    insulation_flow: Samples
    """Watts into the insulation behind the heater, likewise."""


class Field:
    """Steps a network's chains by second-order backward differences, from rest at `start`."""

    def __init__(self, network: Network, spreading: Spreading, start: float) -> None:
        from calibration.model.field_compiled import POWERS_AT_ONCE, state_at_rest

        self._network = network
        self._spreading = spreading
        self._start = start
        tables = (network.capacity, network.link, network.sheet, network.link, network.link)
        powers = np.concatenate(tables).T
        self._tables = np.ascontiguousarray(np.pad(powers, ((0, -len(powers) % POWERS_AT_ONCE), (0, 0))))
        self._least = np.concatenate([least_values(table) for table in tables])
        self._edge_nodes = np.array([[edge.node, edge.inner, edge.outer] for edge in network.edges]).reshape(-1, 3)
        self._edge_shares = np.array([edge.share for edge in network.edges])
        nodes = len(network.to_room)
        self._state = state_at_rest(nodes)
        self._capacity = np.zeros(nodes)
        self._last_step = np.zeros(1)

    def push(self, steps: Samples, power: Samples) -> Chains:
        """Make these steps of time. `power` is that at the end of each."""
        from calibration.model.field_compiled import march

        network = self._network
        watched = np.array([network.back, network.trace, network.sample_back])
        rises, flow, means = march(
            np.ascontiguousarray(steps, dtype=float),
            np.ascontiguousarray(power, dtype=float),
            self._tables,
            self._least,
            network.to_room,
            self._spreading.wavenumbers_squared,
            self._spreading.fed,
            self._edge_nodes,
            self._edge_shares,
            watched,
            network.face,
            float(self._start),
            HOTTEST_PROPERTIES,
            self._state,
            self._capacity,
            self._last_step,
        )
        back, trace, sample_back = rises
        stored_rise, sample_rise, insulation_flow = means
        return Chains(
            back=back,
            trace=trace,
            flow=flow,
            sample_back=sample_back,
            stored_rise=stored_rise,
            sample_rise=sample_rise,
            insulation_flow=insulation_flow,
        )
