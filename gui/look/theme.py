"""The light and the dark look."""

from dataclasses import asdict, dataclass
from importlib.resources import files
from string import Template

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication


@dataclass(frozen=True)
class Theme:
    """The colours of the style sheet. Their defaults are the light theme."""

    window: str = "#f1f3f6"
    card: str = "#ffffff"
    field: str = "#ffffff"
    line: str = "#d3d9e0"
    text: str = "#1b222b"
    muted: str = "#5c6875"
    accent: str = "#0b63b6"
    on_accent: str = "#ffffff"
    info_ground: str = "#e3eefa"
    good: str = "#116b3c"
    good_ground: str = "#e0f3e8"
    warning: str = "#7d4e00"
    warning_ground: str = "#fdf0d2"
    error: str = "#b01e1e"
    error_ground: str = "#fce6e4"


LIGHT = Theme()
DARK = Theme(
    window="#14181d",
    card="#1d232a",
    field="#161b21",
    line="#37414c",
    text="#e5eaf0",
    muted="#9aa7b5",
    accent="#5aabf5",
    on_accent="#0b1420",
    info_ground="#1b3149",
    good="#6fd69c",
    good_ground="#17342a",
    warning="#f2c25e",
    warning_ground="#3a3018",
    error="#ff918a",
    error_ground="#44201f",
)


class _Look(QObject):
    changed = Signal()
    theme = LIGHT


look = _Look()


def apply_theme(name: str) -> None:
    """`name` is light, dark, or anything else for the system's choice."""
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    system_dark = application.styleHints().colorScheme() == Qt.ColorScheme.Dark
    theme = {"light": LIGHT, "dark": DARK}.get(name, DARK if system_dark else LIGHT)
    if theme is look.theme and application.styleSheet():
        return
    look.theme = theme
    if not application.styleSheet():
        application.setStyle("Fusion")
    role = QPalette.ColorRole
    palette = QPalette(QColor(theme.card), QColor(theme.window))
    for roles, colour in (
        ((role.WindowText, role.Text, role.ButtonText, role.ToolTipText), theme.text),
        ((role.Base,), theme.field),
        ((role.AlternateBase, role.ToolTipBase), theme.card),
        ((role.Highlight, role.Link, role.Accent), theme.accent),
        ((role.HighlightedText,), theme.on_accent),
        ((role.PlaceholderText,), theme.muted),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(theme.muted))
    application.setPalette(palette)
    folder = files("gui") / "look"
    sheet = Template((folder / "style.qss").read_text(encoding="utf-8"))
    application.setStyleSheet(sheet.substitute(asdict(theme), folder=str(folder).replace("\\", "/")))
    look.changed.emit()
