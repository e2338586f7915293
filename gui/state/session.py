"""What every page shares: the rig, its calibration, the folder of runs, and what the rig is doing."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from gui.state.log import in_words, log
from gui.state.places import default_runs_folder, remember_bench, remembered, unused
from gui.state.rig_thread import BenchJob, RigThread
from gui.state.tasks import Task, Tasks

if TYPE_CHECKING:
    from heater_rig.campaign.status import BenchStatus
    from heater_rig.control.bench import Bench
    from heater_rig.control.updates import RunResult
    from heater_rig.runfile import Event
    from heater_rig.settings.calibration_file import Calibration
    from heater_rig.settings.rig import Rig

CLOSING_SECONDS = 20.0


class Session(QObject):
    rig_changed = Signal()
    state_changed = Signal()
    operator_named = Signal()
    files_changed = Signal()
    step_done = Signal()
    status_changed = Signal()
    said = Signal(str, str)
    """A tone and a message, for the top of the window."""
    alarmed = Signal(str, str)
    """The same, about an output that may be on. Nothing else may replace it."""

    rig: "Rig"

    def __init__(self, parent: QObject, seed: int | None = None) -> None:
        super().__init__(parent)
        self.tasks = Tasks(self)
        self._thread = RigThread(lambda event: self.tasks.post(lambda: self.show_event(event)), seed)
        self.tasks.failed.connect(self.refuse)
        self.calibration: Calibration | None = None
        self.calibration_problem = ""
        self.folder = Path(str(remembered().value("folder", default_runs_folder())))
        self.records: set[Path] = set()
        self.speed = 1.0
        """Of the simulated rig."""
        self.activity = ""
        """What has the rig to itself, such as "a run"; empty while it is free."""
        self.state = "idle"
        self.reason = ""
        self.stopping = False
        self.status: BenchStatus | None = None
        """Where the bench stands; None while that is being found."""

    @property
    def connected(self) -> bool:
        return bool(self._thread.found)

    @property
    def simulated(self) -> bool:
        """Real drivers count too, if what answers them is simulated."""
        return self.rig.simulated or bool(self._thread.found.get("simulated"))

    def use_rig(self, rig: "Rig") -> None:
        from heater_rig.errors import InputError
        from heater_rig.settings.calibration_file import calibration_in_force

        self.rig = rig
        self.calibration = None
        self.calibration_problem = ""
        try:
            self.calibration = calibration_in_force(rig)
        except (InputError, OSError) as error:
            self.calibration_problem = f"The rig's calibration cannot be used. {in_words(error)}"
            self.refuse(self.calibration_problem)
        self._thread.disconnect()
        self.rig_changed.emit()
        self.enter("idle")

    def open_rig(self, path: Path | None) -> bool:
        """Open a rig file or a bench's folder; None is the simulated rig. Runs then go into that bench."""
        from heater_rig.errors import InputError
        from heater_rig.settings.rig import load_rig

        if not self.is_free():
            return False
        try:
            rig = load_rig(path)
        except (InputError, OSError) as error:
            self.fail(error)
            return False
        last = str(remembered().value("rig", ""))
        remembered().setValue("rig", str(rig.path or ""))
        if rig.path:
            remember_bench(rig.path)
        if rig.folder and Path(last).parent != rig.folder:
            self.rig = rig
            self.use_folder(rig.folder)
        elif last and not rig.path and self.folder == Path(last).parent:
            self.use_folder(default_runs_folder())
        self.use_rig(rig)
        return True

    def save_rig(self, text: str, path: Path | None = None, force: bool = False) -> bool:
        """Write the rig file and put it in force. A rig that has no file yet gets one in the folder of runs."""
        from heater_rig.errors import InputError
        from heater_rig.files import replacing
        from heater_rig.settings.rig import parse_rig
        from heater_rig.settings.toml_file import read_text

        if not self.is_free():
            return False
        try:
            if path is None:
                path = self.rig.path or unused(self.folder / "rig.toml")
                force = self.rig.path is not None
                path.parent.mkdir(parents=True, exist_ok=True)
                if path.exists() and read_text(path) != self.rig.text:
                    raise InputError(
                        f"{path}: another program has changed it. Open it again, or save under another name."
                    )
            parse_rig(text, path)
            with replacing(path, force) as temporary:
                temporary.write_bytes(text.encode())
        except (InputError, OSError) as error:
            self.fail(error)
            return False
        return self.open_rig(path)

    def opened(self, *paths: Path | None) -> None:
        """These are records that the user has open, which nothing that the window writes may replace."""
        self.records.update(path.resolve() for path in paths if path)

    def use_folder(self, folder: Path) -> None:
        self.folder = folder
        remembered().setValue("folder", str(folder))
        self.files_changed.emit()

    @property
    def operator(self) -> str:
        """The name that runs are signed with; empty for the login name."""
        return str(remembered().value("operator", ""))

    def name_operator(self, name: str) -> None:
        remembered().setValue("operator", name.strip())
        self.operator_named.emit()

    def is_free(self) -> bool:
        """If it is not, the user is told."""
        if self.activity:
            self.refuse(f"The rig is busy with {self.activity}. Wait for that to end, or press Stop.")
        return not self.activity

    def operate(
        self,
        activity: str,
        work: Callable[["Bench"], Any],
        done: Callable[[Any], object],
        failed: Callable[[str], object],
        connect: bool = True,
    ) -> bool:
        """Give the rig to `work`, on the rig's thread. Either `done` or `failed` follows, on this one.

        Without `connect`, the instruments are let go, for work that opens them itself.
        """
        if not self.is_free():
            return False

        def ended(tell: Callable[[Any], object], outcome: object) -> None:
            self.activity = ""
            self.stopping = False
            if self.state in ("tripped", "stopped"):
                self.enter(self.state, self.reason)
            else:
                self.enter("idle")
            self.files_changed.emit()
            tell(outcome)

        log.info("Starting %s", activity)
        self.activity = activity
        self._thread.release()
        self.enter("preparing")
        operator = self.operator

        def signed(bench: "Bench") -> Any:
            from heater_rig.control.bench import login_name

            bench.operator = operator or login_name()
            return work(bench)

        self._submit(signed, lambda result: ended(done, result), lambda message: ended(failed, message), connect)
        return True

    def glance(
        self, work: Callable[["Bench"], Any], done: Callable[[Any], object], failed: Callable[[str], object]
    ) -> None:
        """A short job that leaves the output off, and does not make the rig busy."""
        if not self.activity:
            self._thread.release()

        def ended(result: object) -> None:
            self.state_changed.emit()
            done(result)

        self._submit(work, ended, failed)

    def stop(self) -> None:
        self._thread.stop()
        if self.activity and not self.stopping:
            log.info("Stop was pressed")
            self.stopping = True
            self.state_changed.emit()

    def show_event(self, event: "Event") -> None:
        log.info("%.2f s %s %s %s", event.time, event.kind, event.name, event.text)
        if event.kind == "alarm":
            self.alarmed.emit("good" if event.name == "confirmed" else "error", event.text)
        elif event.kind == "trip":
            self.enter("tripped", event.text)
        elif event.kind == "state" and event.name not in ("tripped", "level"):
            self.enter(event.name)

    def conclude(self, result: "RunResult") -> None:
        state = {"completed": "idle", "stopped": "stopped"}.get(result.outcome, "tripped")
        self.enter(state, result.reason)

    def enter(self, state: str, reason: str = "") -> None:
        self.state = state
        self.reason = reason
        self.state_changed.emit()

    def write(self, title: str, path: Path, work: Callable[[Task], object]) -> None:
        """Write a file as a task, and say so when it is there."""
        self.tasks.start(title, work, lambda _: self.said.emit("good", f"Wrote {path}"))

    def refuse(self, message: str) -> None:
        self.said.emit("error", message)

    def fail(self, error: BaseException) -> None:
        """Show an error at the top of the window. Any thread may call this."""
        message = in_words(error)
        self.tasks.post(lambda: self.refuse(message))

    def close(self) -> None:
        self.stopping = True
        self._thread.close(CLOSING_SECONDS)
        self.tasks.close()

    def _submit(
        self,
        work: Callable[["Bench"], Any],
        done: Callable[[Any], object],
        failed: Callable[[str], object],
        connect: bool = True,
    ) -> None:
        def fail(error: Exception) -> None:
            message = in_words(error)
            self.tasks.post(lambda: failed(message))

        def succeed(result: object) -> None:
            self.tasks.post(lambda: done(result))

        self._thread.submit(
            BenchJob(rig=self.rig, speed=self.speed, work=work, done=succeed, failed=fail, connect=connect)
        )


def session_of(widget: QWidget) -> Session:
    """Return the session of the window that holds a widget."""
    while parent := widget.parentWidget():  # a dialog is a window too, but not the one that holds the session
        widget = parent
    session = widget.findChild(Session)
    assert session
    return session
