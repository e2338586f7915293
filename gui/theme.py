"""The light and the dark look."""

from dataclasses import asdict, dataclass
from importlib.resources import files
from string import Template

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication


@dataclass(frozen=True)
class Theme:
    name: str
    window: str
    card: str
    field: str
    line: str
    text: str
    muted: str
    accent: str
    on_accent: str
    info_ground: str
    good: str
    good_ground: str
    warning: str
    warning_ground: str
    error: str
    error_ground: str


# fmt: off
LIGHT = Theme(
    "light", "#f1f3f6", "#ffffff", "#ffffff", "#d3d9e0", "#1b222b", "#5c6875", "#0b63b6", "#ffffff", "#e3eefa",
    "#116b3c", "#e0f3e8", "#7d4e00", "#fdf0d2", "#b01e1e", "#fce6e4",
)
DARK = Theme(
    "dark", "#14181d", "#1d232a", "#161b21", "#37414c", "#e5eaf0", "#9aa7b5", "#5aabf5", "#0b1420", "#1b3149",
    "#6fd69c", "#17342a", "#f2c25e", "#3a3018", "#ff918a", "#44201f",
)
# fmt: on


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
    role, palette = QPalette.ColorRole, QPalette(QColor(theme.card), QColor(theme.window))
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
