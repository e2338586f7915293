"""Dialogs, questions and file choosers. None is modal, so Stop can always be pressed."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QFileDialog, QHeaderView, QLineEdit, QMessageBox, QPushButton, QWidget

from gui.state.session import session_of
from gui.state.tasks import Task
from gui.widgets.controls import button
from gui.widgets.label import Label
from gui.widgets.layout import Part, column, form, row
from gui.widgets.notice import Notice, errors_to

RECORDS = "Records (*.hrun *.csv *.tsv *.txt *.dat *.lvm *.tdms *.xlsx *.h5 *.hdf5 *.mat *.parquet);;All files (*)"
TOML = "TOML files (*.toml);;All files (*)"
REPORTS = {"HTML": ".html", "PDF": ".pdf"}
TABLES = {"CSV": ".csv", "Excel": ".xlsx", "HDF5": ".h5", "MATLAB": ".mat", "TDMS": ".tdms"}


class Dialog(QDialog):
    """A dialog with a `notice` for what it has to say. Closing it drops its task."""

    def __init__(self, parent: QWidget, title: str) -> None:
        super().__init__(parent.window())
        self.setWindowTitle(title)
        self.session = session_of(parent)
        self.notice = Notice()
        self.finished.connect(lambda: self.session.tasks.drop(self))

    def compute(self, title: str, work: Callable[[Task], Any], done: Callable[[Any], object]) -> None:
        """Start a task in place of the dialog's last one. If it fails, the notice says why."""
        self.session.tasks.start(title, work, done, self.notice.refuse, slot=self)

    def open_with(self, *parts: Part, foot: Sequence[Part] = (), size: tuple[int, int] | None = None) -> None:
        """Show these parts one above the other, then the notice, and then a row of buttons."""
        self.setLayout(column(*parts, self.notice, row(*foot), margin=12))
        if size:
            self.resize(*size)
        _present(self)

    def open_as_form(self, about: str, *parts: Part, go: QPushButton, others: Sequence[QPushButton] = ()) -> None:
        """Show some fields under an explanation. Enter presses `go`."""
        go.setDefault(True)
        self.setMinimumWidth(500)
        foot = (*others, None, button("Cancel", self.reject), go)
        self.open_with(Label(about, "muted", wrap=True), *parts, foot=foot)


class EntriesDialog(Dialog):
    """Asks for some words. `fields` gives each one's label and its hint. `then` is told their texts, by label."""

    def __init__(
        self,
        parent: QWidget,
        title: str,
        about: str,
        fields: Mapping[str, str],
        then: Callable[[dict[str, str]], object],
        required: Sequence[str] = (),
    ) -> None:
        super().__init__(parent, title)
        self._then = then
        self.fields = {label: QLineEdit(placeholderText=hint) for label, hint in fields.items()}
        self.go = button(title, self._done, "primary")
        self._required = [self.fields[label] for label in required]
        for field in self._required:
            field.textChanged.connect(self._enable)
        self._enable()
        self.open_as_form(about, form(*self.fields.items()), go=self.go)

    def _enable(self) -> None:
        self.go.setEnabled(all(field.text().strip() for field in self._required))

    def _done(self) -> None:
        self.accept()
        with errors_to(self.session.refuse):
            self._then({label: field.text().strip() for label, field in self.fields.items()})


def ask(parent: QWidget, question: str, yes: str, then: Callable[[], object], no: str = "Cancel") -> QMessageBox:
    box = QMessageBox(QMessageBox.Icon.Question, "heater-rig", "", parent=parent.window())
    box.setOption(QMessageBox.Option.DontUseNativeDialog)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(question)
    box.addButton(yes, QMessageBox.ButtonRole.AcceptRole).clicked.connect(lambda: then())
    box.setDefaultButton(box.addButton(no, QMessageBox.ButtonRole.RejectRole))
    _present(box)
    return box


def choose_files(
    parent: QWidget, title: str, folder: Path, kinds: str, then: Callable[[list[Path]], object], several: bool = True
) -> None:
    dialog = _chooser(parent, title, folder)
    dialog.setNameFilter(kinds)
    dialog.setFileMode(QFileDialog.FileMode.ExistingFiles if several else QFileDialog.FileMode.ExistingFile)
    dialog.filesSelected.connect(lambda names: then([Path(name) for name in names]))
    _present(dialog)


def choose_file(parent: QWidget, title: str, folder: Path, kinds: str, then: Callable[[Path], object]) -> None:
    choose_files(parent, title, folder, kinds, lambda paths: then(paths[0]), several=False)


def choose_folder(parent: QWidget, title: str, folder: Path, then: Callable[[Path], object]) -> None:
    dialog = _chooser(parent, title, folder)
    dialog.setFileMode(QFileDialog.FileMode.Directory)
    dialog.fileSelected.connect(lambda name: then(Path(name)))
    _present(dialog)


def choose_output(
    parent: QWidget, title: str, suggested: Path, kinds: Mapping[str, str], then: Callable[[Path, bool], object]
) -> None:
    """`kinds` gives each format's extension. `then` is told the path, and whether the user agreed to replace it."""
    session = session_of(parent)
    with suppress(OSError):  # the folder of runs is made when it is first needed
        suggested.parent.mkdir(parents=True, exist_ok=True)
    dialog = _chooser(parent, title, suggested.parent)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)
    suffixes = {f"{name} (*{suffix})": suffix for name, suffix in kinds.items()}
    dialog.setNameFilters(list(suffixes))
    dialog.selectFile(suggested.name)

    def chosen(name: str) -> None:
        path = Path(name)
        if path.suffix.lower() not in (*kinds.values(), ".hrun"):
            path = path.with_name(path.name + suffixes[dialog.selectedNameFilter()])
        if path.resolve() in session.records:
            session.refuse(f"{path}: this is one of the inputs, which are never replaced. Choose another name.")
        elif path.exists():
            ask(parent, f"{path.name} exists. Replace it?", "Replace", lambda: then(path, True))
        else:
            then(path, False)

    dialog.fileSelected.connect(chosen)
    _present(dialog)


def offer_to_write(
    parent: QWidget, title: str, suggested: Path, kinds: Mapping[str, str], write: Callable[[Path, bool], object]
) -> None:
    """As `choose_output`, but `write` is done as a task, and the user is told when the file is there."""

    def chosen(path: Path, force: bool) -> None:
        session_of(parent).write(f"Writing {path.name}", path, lambda _: write(path, force))

    choose_output(parent, title, suggested, kinds, chosen)


def _present(dialog: QDialog) -> None:
    dialog.setWindowModality(Qt.WindowModality.NonModal)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.show()


def _chooser(parent: QWidget, title: str, folder: Path) -> QFileDialog:
    dialog = QFileDialog(parent.window(), title)
    # The system's own chooser is modal, and keeps Esc to itself.
    dialog.setOption(QFileDialog.Option.DontUseNativeDialog)
    dialog.setDirectory(str(next((each for each in (folder, *folder.parents) if each.is_dir()), folder)))
    dialog.resize(760, 460)
    for header in dialog.findChildren(QHeaderView):
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
    return dialog
