"""Questions and file choosers. None is modal, so Stop can always be pressed."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QFileDialog, QHeaderView, QMessageBox, QWidget

from gui.state.session import session_of

RECORDS = "Records (*.hrun *.csv *.tsv *.txt *.dat *.lvm *.tdms *.xlsx *.h5 *.hdf5 *.mat *.parquet);;All files (*)"
TOML = "TOML files (*.toml);;All files (*)"
REPORTS = {"HTML": ".html", "PDF": ".pdf"}
TABLES = {"CSV": ".csv", "Excel": ".xlsx", "HDF5": ".h5", "MATLAB": ".mat", "TDMS": ".tdms"}


def present(dialog: QDialog) -> None:
    dialog.setWindowModality(Qt.WindowModality.NonModal)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.show()


def ask(parent: QWidget, question: str, yes: str, then: Callable[[], object], no: str = "Cancel") -> QMessageBox:
    box = QMessageBox(QMessageBox.Icon.Question, "heater-rig", "", parent=parent.window())
    box.setOption(QMessageBox.Option.DontUseNativeDialog)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(question)
    box.addButton(yes, QMessageBox.ButtonRole.AcceptRole).clicked.connect(lambda: then())
    box.setDefaultButton(box.addButton(no, QMessageBox.ButtonRole.RejectRole))
    present(box)
    return box


def choose_files(
    parent: QWidget, title: str, folder: Path, kinds: str, then: Callable[[list[Path]], object], several: bool = True
) -> None:
    dialog = _chooser(parent, title, folder)
    dialog.setNameFilter(kinds)
    dialog.setFileMode(QFileDialog.FileMode.ExistingFiles if several else QFileDialog.FileMode.ExistingFile)
    dialog.filesSelected.connect(lambda names: then([Path(name) for name in names]))
    present(dialog)


def choose_file(parent: QWidget, title: str, folder: Path, kinds: str, then: Callable[[Path], object]) -> None:
    choose_files(parent, title, folder, kinds, lambda paths: then(paths[0]), several=False)


def choose_folder(parent: QWidget, title: str, folder: Path, then: Callable[[Path], object]) -> None:
    dialog = _chooser(parent, title, folder)
    dialog.setFileMode(QFileDialog.FileMode.Directory)
    dialog.fileSelected.connect(lambda name: then(Path(name)))
    present(dialog)


def choose_output(
    parent: QWidget, title: str, suggested: Path, kinds: Mapping[str, str], then: Callable[[Path, bool], object]
) -> None:
    """`kinds` gives each format's extension. `then` is told the path, and whether the user agreed to replace it."""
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
        if path.resolve() in session_of(parent).records:
            session_of(parent).refuse(
                f"{path}: this is one of the inputs, which are never replaced. Choose another name."
            )
        elif path.exists():
            ask(parent, f"{path.name} exists. Replace it?", "Replace", lambda: then(path, True))
        else:
            then(path, False)

    dialog.fileSelected.connect(chosen)
    present(dialog)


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
