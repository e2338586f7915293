"""The flux of the channels that name a gauge file, block by block."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from calibration.samples import Samples
from heater_rig.errors import InputError, naming
from heater_rig.settings.rig import Rig
from heater_rig.settings.toml_file import parse_settings, read_text

if TYPE_CHECKING:
    from calibration.gauges.stream import GaugeStream
    from calibration.gauges.thermopile import ThermopileStream
    from calibration.model.stack import Gauge

PREFIX = "gauge_file_"
Fluxes = dict[str, tuple[Samples, Samples]]
"""Times and fluxes, by channel."""


class GaugeRows(NamedTuple):
    """The rows of one gauge that a block made ready."""

    time: Samples
    flux: Samples
    u95: Samples | None = None
    """The 95 % half-width, which only a thermopile has live."""


def gauge_files(rig: Rig) -> dict[str, str]:
    """Return the texts of the rig's gauge files, under the keys that a run file keeps them by. A faulty one is
    refused."""
    texts = {}
    for channel in rig.channels:
        if channel.gauge:
            path = rig.beside(channel.gauge)
            texts[PREFIX + channel.key] = read_text(path)
            gauge = _gauge(texts[PREFIX + channel.key], path)
            if gauge.probes or channel.unit != ("V" if gauge.thermopile else "K"):
                raise InputError(
                    f"{path}: a live gauge is one temperature, or a thermopile's volts, and this file does not suit "
                    f"the {channel.key} channel. Give it another, or use `flux` on the run."
                )
    return texts


class LiveGauges:
    """The live gauges in `gauge_files(rig)` or in a run's metadata. Each sample gets one flux, a fixed time later."""

    def __init__(self, metadata: Mapping[str, str]) -> None:
        texts = {key.removeprefix(PREFIX): text for key, text in metadata.items() if key.startswith(PREFIX)}
        self._channels = {name: _Channel(name, text) for name, text in texts.items()}

    def push(self, values: Mapping[str, Samples]) -> dict[str, GaugeRows]:
        return {name: channel.push(values) for name, channel in self._channels.items() if name in values}

    def finish(self) -> dict[str, GaugeRows]:
        return {name: GaugeRows(*each.stream.finish()) for name, each in self._channels.items() if each.stream}


class _Channel:
    def __init__(self, name: str, text: str) -> None:
        self._source = f"the gauge of the {name} channel"
        self._gauge = _gauge(text, self._source)
        self._roles = ["time", name, "backside"] if self._gauge.back == "temperature" else ["time", name]
        self._held = np.empty((len(self._roles), 0))
        self.stream: GaugeStream | ThermopileStream | None = None

    def push(self, values: Mapping[str, Samples]) -> GaugeRows:
        from calibration.gauges.stream import GaugeStream
        from calibration.gauges.thermopile import ThermopileStream

        sensor = self._gauge.thermopile
        if sensor and not (self.stream or self._held.size) and "sensor" in values:
            self._roles = [*self._roles[:2], "sensor"]  # a thermopile's own temperature
            self._held = np.empty((3, 0))
        rows = np.hstack([self._held, [values.get(role, np.nan * values["time"]) for role in self._roles]])
        if rows.shape[1] < 2 and not self.stream:  # the rate shows only in the second sample
            self._held = rows
            return GaugeRows(np.empty(0), np.empty(0), np.empty(0) if sensor else None)
        self._held = rows[:, :0]
        with naming(self._source):
            if self.stream is None:
                rate = 1 / float(rows[0, 1] - rows[0, 0])
                self.stream = ThermopileStream(sensor, rate) if sensor else GaugeStream(self._gauge, rate)
            return GaugeRows(*self.stream.push(*rows))


def _gauge(text: str, source: object) -> "Gauge":
    from heater_rig.settings.gauge_file import GaugeFile

    with naming(source):
        return parse_settings(GaugeFile, text, source).gauge()
