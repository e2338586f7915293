"""The register of certificates: one line for each, from which a gauge's history and drift follow."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from itertools import takewhile
from math import hypot

import numpy as np
from pydantic import TypeAdapter, ValidationError

from calibration.charts import Axis, Chart, Presentable, Series
from heater_rig.errors import InputError, require_type
from heater_rig.locks import try_lock
from heater_rig.rounding import plus_minus
from heater_rig.settings.places import own_folder
from heater_rig.settings.rig import Rig, load_rig

MICROVOLTS_CM2_W = 1e10
"""In one V/(W/m²)."""
SENSITIVITY = "µV/(W/cm²)"


@dataclass(frozen=True, repr=False)
class Issued:
    """One certificate."""

    number: str
    serial: str
    calibrated: str
    """The day of its last run."""
    sensitivity_V_m2_W: float
    sensitivity_u95: float
    simulated: bool
    runs_sha256: tuple[str, ...]
    issued_on: str = ""
    content_sha256: str = ""
    """Of all that it states, by which a second print is known."""
    replaces: tuple[str, ...] = ()
    """The numbers of earlier ones that were made from its runs."""

    def __repr__(self) -> str:
        return f"<Certificate {self.number} of {self.serial}: {self.sensitivity} {SENSITIVITY}>"

    @property
    def sensitivity(self) -> str:
        return plus_minus(MICROVOLTS_CM2_W * self.sensitivity_V_m2_W, MICROVOLTS_CM2_W * self.sensitivity_u95)

    def is_of(self, serial: str, simulated: bool) -> bool:
        return self.serial.casefold() == serial.casefold() and self.simulated == simulated

    def change_from(self, earlier: "Issued") -> float:
        return self.sensitivity_V_m2_W / earlier.sensitivity_V_m2_W - 1

    def drifted_from(self, earlier: "Issued") -> bool:
        allowed = hypot(self.sensitivity_u95, earlier.sensitivity_u95)
        return abs(self.sensitivity_V_m2_W - earlier.sensitivity_V_m2_W) > allowed


@dataclass(frozen=True, repr=False)
class GaugeHistory(Presentable):
    serial: str
    certificates: tuple[Issued, ...]
    """Oldest first."""

    @property
    def standing(self) -> list[Issued]:
        """Those that no other replaces."""
        replaced = {number for each in self.certificates for number in each.replaces}
        return [each for each in self.certificates if each.number not in replaced]

    @property
    def drifted(self) -> bool:
        """Whether the last differs from an earlier one by more than their uncertainties allow."""
        *earlier, last = self.standing
        return any(last.drifted_from(each) for each in earlier)

    @property
    def simulated(self) -> bool:
        return any(each.simulated for each in self.certificates)

    @property
    def summary(self) -> str:
        if not self.standing[1:]:
            return "The register has no other calibration of this gauge, so its drift is not known."
        return "It has drifted by more than its uncertainties allow." if self.drifted else "It shows no drift."

    def table(self) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
        """Headings and rows."""
        rows: list[tuple[str, ...]] = []
        standing = self.standing
        first = standing[0]
        for each in self.certificates:
            change = "" if each is first else f"{100 * each.change_from(first):+.2f}"
            remark = "drifted" if each.drifted_from(first) else ""
            judged = (change, remark) if each in standing else ("", "replaced")
            rows.append((each.number, each.calibrated, each.sensitivity, *judged))
        return ("Certificate", "Calibrated", f"Sensitivity, {SENSITIVITY}", "Change since the first, %", ""), rows

    def __repr__(self) -> str:
        return f"<GaugeHistory of {self.serial}: {', '.join(each.number for each in self.certificates)}>"

    def columns(self) -> dict[str, list[object]]:
        return {name: [getattr(each, name) for each in self.certificates] for name in vars(self.certificates[0])}

    def chart(self) -> Chart:
        days = np.array([each.calibrated for each in self.standing], "datetime64[D]")
        series = Series(
            label=self.serial,
            x=(days - days[0]).astype(float),
            y=MICROVOLTS_CM2_W * np.array([each.sensitivity_V_m2_W for each in self.standing]),
            band=MICROVOLTS_CM2_W * np.array([each.sensitivity_u95 for each in self.standing]),
            joined=False,
        )
        return Chart(Axis(f"Time since {days[0]}", "days"), Axis("Sensitivity", SENSITIVITY), (series,), self.simulated)


class Register:
    """Simulated certificates have numbers of their own, and never enter a real gauge's history."""

    def __init__(self, rig: Rig) -> None:
        require_type(rig, Rig, "rig", "load_rig")
        self.path = rig.beside(rig.lab.certificates) if rig.lab.certificates else own_folder() / "certificates.jsonl"
        self._prefix = rig.lab.certificate_prefix

    def read(self) -> list[Issued]:
        lines = self.path.read_bytes().splitlines() if self.path.exists() else []
        reader = TypeAdapter(Issued)
        issued = []
        for number, line in enumerate(lines, 1):
            try:
                issued += [reader.validate_json(line.removeprefix(b"\xef\xbb\xbf"))] if line.strip() else []
            except ValidationError:
                raise InputError(f"{self.path}, line {number}: it is damaged. Restore it from a backup.") from None
        return issued

    def history(self, serial: str, simulated: bool) -> list[Issued]:
        return sorted((each for each in self.read() if each.is_of(serial, simulated)), key=lambda each: each.calibrated)

    def history_on_issue(self, issued: Issued) -> GaugeHistory:
        """As it stood when this one was issued, or will once it is entered."""
        before = takewhile(lambda each: each.number != issued.number, self.read())
        own = [each for each in before if each.is_of(issued.serial, issued.simulated)]
        return GaugeHistory(issued.serial, tuple(sorted([*own, issued], key=lambda each: each.calibrated)))

    @contextmanager
    def numbering(self, year: int, simulated: bool) -> Iterator[str]:
        """The next number, which no other program on this computer can take meanwhile."""
        lock = try_lock(str(self.path.resolve()))
        if lock is None:
            raise InputError(f"{self.path}: another program is issuing a certificate. Try again.")
        try:
            series = "-".join(filter(None, ["SIM" if simulated else "", self._prefix.strip("-"), f"{year}-"]))
            taken = [each.number.removeprefix(series) for each in self.read() if each.number.startswith(series)]
            yield f"{series}{max((int(count) for count in taken if count.isdecimal()), default=0) + 1:04}"
        finally:
            lock.discard()

    def enter(self, issued: Issued) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("a", encoding="utf-8") as file:
            file.write(f"\n{json.dumps(asdict(issued))}")
            file.flush()
            os.fsync(file.fileno())


def gauge_history(serial: str, rig: Rig | None = None) -> GaugeHistory:
    """A gauge's certificates from the rig's register: the real ones, or if it has none the simulated ones."""
    require_type(serial, str, "serial")
    register = Register(rig or load_rig())
    found = register.history(serial.strip(), simulated=False) or register.history(serial.strip(), simulated=True)
    if not found:
        raise InputError(f"{register.path}: it has no certificate of {serial}. Check the serial number, and --rig.")
    return GaugeHistory(serial=serial, certificates=tuple(found))
