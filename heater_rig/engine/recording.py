"""A recording of a rig that has no supply, such as a model in a wind tunnel."""

from contextlib import suppress
from pathlib import Path

from drivers.interfaces import InstrumentError, Sampling
from heater_rig.engine.acquisition import IDLE_BLOCK_SECONDS, SILENT_DAQ_SECONDS, Acquisition
from heater_rig.engine.computer import kept_awake
from heater_rig.engine.guards.signals import RepeatGuard
from heater_rig.engine.guards.trip import Trip
from heater_rig.engine.instruments import ConnectedDaq, daq_inputs
from heater_rig.engine.job import RecordingJob
from heater_rig.engine.link import Link
from heater_rig.engine.recorder import Recorder, open_run_file
from heater_rig.engine.trigger import NO_TRIGGER, await_trigger
from heater_rig.settings.rig import Rig
from heater_rig.settings.rig.scaling import Scaling


def record(job: RecordingJob, rig: Rig, connected: ConnectedDaq, link: Link) -> dict[str, object]:
    """Keep every channel from before time zero to the job's end, and return how the recording ended."""
    inputs = daq_inputs(rig, [channel.key for channel in rig.channels])
    scaling = Scaling(rig, [wanted.name for wanted in inputs])
    sampling = Sampling(inputs=inputs, rate=job.rate)
    samples = Acquisition(connected.daq, connected.clock, sampling, scaling, -job.before)
    with kept_awake(wanted=not connected.stepped):
        try:
            samples.prepare()
            samples.first_time = -round(job.before * samples.rate) / samples.rate
            samples.start()
            came = await_trigger(rig.daq.trigger, samples, link, job.out) if rig.daq.trigger else True
            recorder = Recorder(open_run_file(Path(job.out), rig, connected, samples, job.meta), samples, link)
            repeats = RepeatGuard(scaling.channels, connected.daq.slow_inputs)
            trip = _keep(samples, samples.number_at(job.seconds if came else 0) + 1, recorder, repeats, link)
        finally:
            with suppress(InstrumentError):
                connected.daq.stop()
    trip = trip if came else Trip("no_trigger", NO_TRIGGER)
    if trip:
        recorder.event("trip", trip.name, trip.text)
    return recorder.finish(trip)


def _keep(samples: Acquisition, until: int, recorder: Recorder, repeats: RepeatGuard, link: Link) -> Trip | None:
    while samples.count < until and not link.stop:
        try:
            block = samples.read(samples.samples_in(IDLE_BLOCK_SECONDS, until), SILENT_DAQ_SECONDS, until)
            recorder.samples(block, 0)
            repeats.check({wanted.name: row for wanted, row in zip(samples.sampling.inputs, block.raw, strict=True)})
        except Trip as trip:
            return trip
        except InstrumentError as error:
            return Trip("instrument_lost", str(error))
        if recorder.writer.trouble:
            return Trip("disk_full", recorder.writer.trouble)
    return None
