"""What to expect of a run before it is done, and the pulse that identifies the heater best."""

from dataclasses import dataclass, replace
from math import hypot

import numpy as np

from calibration.charts import HEAT_FLUX, TIME, W_CM2, Axis, Chart, Presentable, Series
from calibration.fitting.sensitivity import expected_fit
from calibration.model.cell import Mounting
from calibration.model.heater import INSULATION, Heater
from calibration.reduction.reducer import Reducer, reduce_whole
from calibration.reduction.uncertainty import NOISE_ALONE, Uncertainties, capacity_u95, insulation_u95, term_u95
from calibration.samples import ZERO_CELSIUS, Samples
from heater_rig.analysis.reduction import Peak, peaks_of
from heater_rig.errors import InputError
from heater_rig.planning.forecast import Forecast
from heater_rig.planning.plan import Plan, plan_run
from heater_rig.planning.sizing import PULSE_ON, has_room
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig

USUAL_NOISE = 0.05
"""The usual noise of one sample of a thermocouple, in kelvin."""
POWER_NOISE = 0.05
"""The usual noise of one sample of the power, in watts."""
MOST_SAMPLES = 8000
FITTED_CONTACT = 0.08
"""The relative standard uncertainty to expect of a contact, once it is fitted to the run."""
PULSE_RECORD = 80.0
"""Seconds for which a proposed pulse is recorded."""
Rows = tuple[tuple[str, ...], list[tuple[str, ...]]]


@dataclass(frozen=True)
class ExpectedFit:
    """The heater with the covariance that identifying it from one insulated run would give."""

    heater: Heater
    stated: Uncertainties

    def relative(self, stated: Uncertainties = NOISE_ALONE) -> tuple[float, float]:
        """The 95 % half-widths of C(T), at its worst, and of λ."""
        kelvin = np.linspace(*self.heater.calibrated_range, 30)
        heater = self.heater
        capacity = capacity_u95(heater, stated, kelvin) / heater.heat_capacity(kelvin)
        return float(capacity.max()), insulation_u95(heater, stated) / (heater.insulation or 1.0)

    def table(self) -> Rows:
        pairs = zip(("C(T), at its worst", "λ"), self.relative(), self.relative(self.stated), strict=True)
        rows: list[tuple[str, ...]] = [
            (name, f"{100 * own:.2g} %", f"{100 * whole:.2g} %") for name, own, whole in pairs
        ]
        for term in self.heater.terms:
            if term is not INSULATION and self.heater.deviation(term.name):
                rows.append((term.label, f"{term_u95(self.heater, term, NOISE_ALONE):.2g} {term.unit}", ""))
        return ("95 % half-width to expect", "from noise", "with the instruments' gains"), rows


@dataclass(frozen=True, repr=False)
class Design(Presentable):
    """A planned run, and what to expect of it."""

    plan: Plan
    forecast: Forecast
    sampled: tuple[Samples, Samples]
    """Time and power, as the record would have them."""
    expected: ExpectedFit | None
    """For an insulated run."""
    peak: Peak | None
    """For a run on a sample: the heater's flux and the band to expect."""
    candidates: tuple["Design", ...] = ()
    """The pulses that this one was chosen from."""

    @property
    def possible(self) -> bool:
        return not (self.forecast.breaches or self.forecast.too_far)

    @property
    def verdict(self) -> str:
        if self.forecast.breaches:
            return "This run would be refused"
        if self.forecast.shortfalls:
            return "This flux cannot be met" if self.forecast.too_far else "This flux can nearly be met"
        return "This run is within the limits"

    @property
    def findings(self) -> list[str]:
        forecast = self.forecast
        lines = [f"{text[0].upper()}{text[1:]}." for text in (*forecast.breaches, *forecast.shortfalls)]
        lines.append(
            f"On {self.plan.sample.name} it takes up to {forecast.voltage.max():.1f} V, {forecast.current.max():.2f} A "
            f"and {forecast.power.max():.0f} W, and the heater reaches {forecast.heater.max() - ZERO_CELSIUS:.0f} °C "
            f"(the limit is {forecast.temperature_limit - ZERO_CELSIUS:.0f} °C)."
        )
        lines += self.plan.cut_short
        if self.peak:
            lines.append(f"Expect a peak flux of {self.peak}.")
        after = forecast.flux[forecast.time > self.plan.profile.end + 1]
        if self.plan.profile.quantity == "flux" and len(after):
            lines.append(f"A second after the profile, with the output off, the flux is {after[0] / 1e4:.2g} W/cm².")
        if self.candidates:
            lines.append(f"The best pulse is {self.plan.profile.text}, recorded to {self.plan.duration:g} s.")
        return lines

    @property
    def score(self) -> float:
        """What a pulse is chosen by: the uncertainties of C and λ from noise, added as squares."""
        return hypot(*self.expected.relative()) if self.expected else np.inf

    def candidate_table(self) -> Rows:
        rows: list[tuple[str, ...]] = [
            (
                each.plan.profile.text,
                f"{each.forecast.heater.max() - ZERO_CELSIUS:.0f}",
                *(f"{100 * part:.3f}" for part in each.expected.relative()),
                "best" if each.plan == self.plan else "",
            )
            for each in self.candidates
            if each.expected
        ]
        return ("pulse", "hottest, °C", "C(T), %", "λ, %", ""), rows

    def __repr__(self) -> str:
        hottest = self.forecast.heater.max() - ZERO_CELSIUS
        return f"<Design of {self.plan.profile.title}: {self.verdict}; the heater would reach {hottest:.0f} °C>"

    def columns(self) -> dict[str, Samples]:
        """The prediction."""
        forecast = self.forecast
        return {
            "time_s": forecast.time,
            "voltage_V": forecast.voltage,
            "current_A": forecast.current,
            "power_W": forecast.power,
            "heater_K": forecast.heater,
            "flux_W_m2": forecast.flux,
        }

    def chart(self) -> Chart:
        forecast = self.forecast
        simulated = self.plan.rig.simulated
        if self.plan.sample.name == "insulation":
            heater = Series("Predicted", forecast.time, forecast.heater - ZERO_CELSIUS)
            return Chart(TIME, Axis("Predicted temperature", "°C"), (heater,), simulated)
        flux = Series("Predicted", forecast.time, forecast.flux / W_CM2)
        return Chart(TIME, Axis("Predicted heat flux", HEAT_FLUX.unit), (flux,), simulated)


def design_run(plan: Plan, noise: float = USUAL_NOISE) -> Design:
    """`noise` is that of the thermocouples, in kelvin."""
    if not 0 < noise <= 10:
        raise InputError(f"The noise is {noise:g} K. Give that of one sample, above 0 and up to 10 K.")
    forecast = plan.forecast()
    rig = plan.rig
    model = plan.calibration.model
    rate = min(plan.rate, MOST_SAMPLES / plan.duration)
    time = np.arange(round(rate * plan.duration)) / rate
    stated = rig.uncertainty.stated()
    noise *= (rate / plan.rate) ** 0.5
    power = np.interp(time + forecast.time[1] / 2, forecast.time, forecast.power)
    expected = None
    peak = None
    if forecast.breaches or forecast.heater.max() < forecast.heater[0] + 3 or len(time) < 50:
        return Design(plan=plan, forecast=forecast, sampled=(time, power), expected=None, peak=None)
    if plan.sample.name == "insulation":
        expected = ExpectedFit(expected_fit(model, time, power, float(forecast.heater[0]), noise, POWER_NOISE), stated)
    else:
        # The band follows from the noise that the record shows, so the predicted record is given some.
        kelvin = np.interp(time - model.sensor_lag, forecast.time, forecast.probe)
        kelvin += np.random.default_rng(0).normal(0, noise, len(time))
        cell = plan.calibration.cell(rig)
        fitted = Mounting(cell.contact_conductance, contact_uncertainty=FITTED_CONTACT)
        reducer = Reducer(model, cell, stated, load=plan.sample.load, mounting=fitted)
        rows = reduce_whole(reducer, time, power, kelvin)
        top = forecast.flux.argmax()
        band = peaks_of(rows)["heater" if plan.profile.aim == "mean" else plan.profile.aim].u95_W_m2
        peak = Peak(flux_W_m2=float(forecast.flux[top]), u95_W_m2=band, time_s=float(forecast.time[top]))
    return Design(plan=plan, forecast=forecast, sampled=(time, power), expected=expected, peak=peak)


def propose_pulse(
    rig: Rig,
    calibration: Calibration | None = None,
    rate: float | None = None,
    duration: float | None = None,
    noise: float = USUAL_NOISE,
) -> Design:
    """Of constant-current pulses of several lengths, each as strong as the limits allow, the one that tells most."""
    duration = duration or min(PULSE_RECORD, round(rig.cell.cell().insulation_time))
    if duration < 10:
        raise InputError(f"The duration is {duration:g} s. A pulse and its cooling need at least 10 s.")

    def plan(amperes: float, off: float, until: float) -> Plan:
        profile = f"step:{amperes:.3g}A,{PULSE_ON:g}s,{off:g}s"
        return plan_run(profile, rig, calibration, sample="insulation", rate=rate, duration=until)

    candidates = []
    for length in np.unique(np.geomspace(2, 0.6 * duration, 6).round()):
        low = 0.0
        high = rig.supply.max_current_A
        off = PULSE_ON + float(length)
        while high - low > 0.01 * high + 1e-3:
            amperes = (low + high) / 2
            if has_room(plan(amperes, off, off + 0.1)):
                low = amperes
            else:
                high = amperes
        if low:
            candidates.append(design_run(plan(low, off, duration), noise))
    if not any(candidate.expected for candidate in candidates):
        raise InputError(f"{rig.path or rig.name}: its limits allow no pulse that warms the heater. Check [limits].")
    return replace(min(candidates, key=lambda candidate: candidate.score), candidates=tuple(candidates))
