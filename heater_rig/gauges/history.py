"""The register of certificates: one line for each, from which a gauge's history and drift follow."""

import json
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from itertools import takewhile
from math import hypot
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter, ValidationError

from calibration.charts import Axis, Chart, Presentable, Series
from heater_rig.errors import InputError
from heater_rig.locks import try_lock
from heater_rig.replacing import replacing
from heater_rig.rounding import plus_minus
from heater_rig.settings.places import own_folder
from heater_rig.settings.rig import Rig, load_rig

MICROVOLTS_CM2_W = 1e10
"""The µV/(W/cm²) in one V/(W/m²)."""
SENSITIVITY = "µV/(W/cm²)"
EFFUSIVITY = "W·√s/(m²·K)"


@dataclass(frozen=True, repr=False, kw_only=True)
class Issued:
    """One certificate."""

    number: str
    serial: str
    calibrated: str
    """The day of its last run."""
    sensitivity_V_m2_W: float | None = None
    sensitivity_u95: float | None = None
    effusivity: float | None = None
    """A surface thermometer has this instead of a sensitivity."""
    effusivity_u95: float | None = None
    simulated: bool
    runs_sha256: tuple[str, ...]
    issued_on: str = ""
    content_sha256: str = ""
    """A hash of all that it states, by which a second print is known."""
    replaces: tuple[str, ...] = ()
    """The numbers of earlier ones that were made from any of its runs."""
    channel: str = ""
    """The gauge's, in those runs. Earlier releases did not enter it."""

    def __repr__(self) -> str:
        return f"<Certificate {self.number} of {self.serial}: {plus_minus(*self.result)} {self.axis.unit}>"

    @property
    def axis(self) -> Axis:
        """What it certifies, and the unit of `result`."""
        return Axis("Effusivity", EFFUSIVITY) if self.effusivity else Axis("Sensitivity", SENSITIVITY)

    @property
    def result(self) -> tuple[float, float]:
        """The value and its 95 % half-width."""
        if self.effusivity:
            return self.effusivity, self.effusivity_u95 or 0.0
        return MICROVOLTS_CM2_W * (self.sensitivity_V_m2_W or np.nan), MICROVOLTS_CM2_W * (self.sensitivity_u95 or 0.0)

    def is_of(self, serial: str, simulated: bool) -> bool:
        return self.serial.casefold() == serial.casefold() and self.simulated == simulated

    def shares_a_run_with(self, other: "Issued") -> bool:
        return bool(set(self.runs_sha256) & set(other.runs_sha256) - {""})

    def takes_the_place_of(self, earlier: "Issued") -> bool:
        return earlier.number in self.replaces and self.shares_a_run_with(earlier)

    def drifted_from(self, earlier: "Issued") -> bool:
        return abs(self.result[0] - earlier.result[0]) > hypot(self.result[1], earlier.result[1])


@dataclass(frozen=True, repr=False)
class GaugeHistory(Presentable):
    serial: str
    certificates: tuple[Issued, ...]
    """Oldest first."""

    @property
    def standing(self) -> list[Issued]:
        """The certificates that no other replaces."""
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
            change = "" if each is first else f"{100 * (each.result[0] / first.result[0] - 1):+.2f}"
            remark = "drifted" if each.drifted_from(first) else ""
            judged = (change, remark) if each in standing else ("", "replaced")
            rows.append((each.number, each.calibrated, plus_minus(*each.result), *judged))
        quantity = f"{first.axis.name}, {first.axis.unit}"
        return ("Certificate", "Calibrated", quantity, "Change since the first, %", ""), rows

    def __repr__(self) -> str:
        return f"<GaugeHistory of {self.serial}: {', '.join(each.number for each in self.certificates)}>"

    def columns(self) -> dict[str, list[object]]:
        return {name: [getattr(each, name) for each in self.certificates] for name in vars(self.certificates[0])}

    def chart(self) -> Chart:
        days = np.array([each.calibrated for each in self.standing], "datetime64[D]")
        values, u95 = np.array([each.result for each in self.standing]).T
        series = Series(self.serial, (days - days[0]).astype(float), values, band=u95, joined=False)
        return Chart(Axis(f"Time since {days[0]}", "days"), self.standing[0].axis, (series,), self.simulated)


_LINES = TypeAdapter(Issued)


class Register:
    """A bench's certificates. Simulated ones have numbers of their own, and never enter a real gauge's history.

    Unless the rig file names a register, there are two copies that are read together: the bench's, so that two accounts
    share one series of numbers, and the user's own, so that two benches do.
    """

    def __init__(self, rig: Rig) -> None:
        usual = [folder / "certificates.jsonl" for folder in (rig.folder, own_folder().resolve()) if folder]
        self._paths = [rig.beside(rig.lab.certificates)] if rig.lab.certificates else list(dict.fromkeys(usual))
        self.path = self._paths[0]
        self._prefix = rig.lab.certificate_prefix

    def read(self) -> list[Issued]:
        """Return every certificate, in the order of issue."""
        entries = dict.fromkeys(each for path in self._paths for each in _read_register(path)[0])
        return sorted(entries, key=lambda each: each.issued_on)

    def history(self, serial: str, simulated: bool) -> list[Issued]:
        """Return a gauge's certificates, without those that were put right under another serial number."""
        entries = self.read()
        others = [each for each in entries if not each.is_of(serial, simulated)]
        own = [each for each in entries if each.is_of(serial, simulated)]
        kept = [each for each in own if not any(other.takes_the_place_of(each) for other in others)]
        return sorted(kept, key=lambda each: each.calibrated)

    def replaced_by(self, new: Issued, mistaken: str) -> tuple[str, ...]:
        """Return the numbers of the standing certificates that share a run with a new one, and give way to it.

        One run's channel had one gauge on it, so another serial number gives way only if it is named as `mistaken`.
        """
        entries = self.read()
        sharing = [each for each in entries if each.shares_a_run_with(new)]
        standing = [each for each in sharing if not any(later.takes_the_place_of(each) for later in entries)]
        if mistaken and all(each.number != mistaken for each in standing):
            raise InputError(f"{self.path}: no certificate {mistaken} stands on these runs. Check its number.")
        replaced = [each for each in standing if each.is_of(new.serial, new.simulated) or each.number == mistaken]
        for each in standing:
            if each not in replaced and each.channel == new.channel:
                raise InputError(
                    f"{self.path}: certificate {each.number} says that the gauge in these runs is {each.serial}. "
                    f"Check the runs. If that serial number was a mistake, give --replaces {each.number}."
                )
        return tuple(each.number for each in replaced)

    def history_on_issue(self, issued: Issued) -> GaugeHistory:
        """Return a gauge's history as it stood when this certificate was issued, or will once it is entered."""
        before = takewhile(lambda each: each.number != issued.number, self.read())
        own = [each for each in before if each.is_of(issued.serial, issued.simulated)]
        return GaugeHistory(issued.serial, tuple(sorted([*own, issued], key=lambda each: each.calibrated)))

    @contextmanager
    def numbering(self, year: int, simulated: bool) -> Iterator[str]:
        """The next number, which no other program on this computer can take meanwhile."""
        with ExitStack() as held:
            for path in self._paths:
                if (lock := try_lock(str(path.resolve()))) is None:
                    raise InputError(f"{path}: another program is issuing a certificate. Try again.")
                held.callback(lock.discard)
            series = "-".join(filter(None, ["SIM" if simulated else "", self._prefix.strip("-"), f"{year}-"]))
            numbers = [number for path in self._paths for number in _read_register(path)[1]]
            taken = [number.removeprefix(series) for number in numbers if number.startswith(series)]
            yield f"{series}{max((int(count) for count in taken if count.isdecimal()), default=0) + 1:04}"

    def enter(self, issued: Issued) -> None:
        """Add a certificate, whole or not at all. The bench's copy takes over what only the user's own had."""
        _write_register(self.path, [*self.read(), issued])
        for path in self._paths[1:]:
            with suppress(InputError, OSError):  # it is entered, so its file must not now be held back
                _write_register(path, [*_read_register(path)[0], issued])


def _read_register(path: Path) -> tuple[list[Issued], list[str]]:
    """Return a file's certificates, and the numbers that it has used.

    A last line that a full disk cut short is dropped. Its number counts as used, if it can still be read.
    """
    text = path.read_bytes().decode("utf-8-sig", errors="replace").rstrip("\0 \r\n") if path.exists() else ""
    lines = text.split("\n")
    issued = []
    for number, line in enumerate(lines, 1):
        try:
            issued += [_LINES.validate_json(line)] if line.strip() else []
        except ValidationError as error:
            if number < len(lines) or "EOF while parsing" not in str(error):
                raise InputError(f"{path}, line {number}: it is damaged. Restore it from a backup.") from None
    return issued, [*(each.number for each in issued), *re.findall(r'^{"number": "([^"]+)"', lines[-1])]


def _write_register(path: Path, issued: list[Issued]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path, force=True) as temporary:
        temporary.write_text("".join(f"{json.dumps(asdict(each))}\n" for each in issued), encoding="utf-8")


def gauge_history(serial: str, rig: Rig | None = None) -> GaugeHistory:
    """Return the certificates of a `serial` number in the `rig`'s register: the real ones, or else the simulated."""
    register = Register(rig or load_rig())
    found = register.history(serial.strip(), simulated=False) or register.history(serial.strip(), simulated=True)
    if not found:
        raise InputError(f"{register.path}: it has no certificate of {serial}. Check the serial number, and --rig.")
    return GaugeHistory(serial=serial, certificates=tuple(found))
