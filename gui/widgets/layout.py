"""Rows, columns, cards and tabs, written as they look."""

from collections.abc import Mapping

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtWidgets import QBoxLayout, QFormLayout, QFrame, QLayout, QScrollArea, QSplitter, QTabWidget, QWidget

from gui.state.places import remembered
from gui.widgets.label import Label

Content = QWidget | QLayout
Part = Content | str | tuple[Content, int] | None
"""A text is a label; a pair is a part and its stretch; None is empty space that stretches."""
Margin = int | tuple[int, int, int, int]
"""The same all round; or left, top, right and bottom."""


def row(*parts: Part, margin: Margin = 0, spacing: int = 8) -> QBoxLayout:
    return _box(QBoxLayout.Direction.LeftToRight, parts, margin, spacing)


def column(*parts: Part, margin: Margin = 0, spacing: int = 8) -> QBoxLayout:
    return _box(QBoxLayout.Direction.TopToBottom, parts, margin, spacing)


def form(*lines: tuple[str, Content]) -> QFormLayout:
    layout = QFormLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for name, field in lines:
        layout.addRow(Label(name), field)
    return layout


def holder(content: Content) -> QWidget:
    """Return a widget that holds this layout. A widget is returned as it is."""
    if isinstance(content, QWidget):
        return content
    widget = QWidget()
    widget.setLayout(content)
    return widget


def tabs(pages: Mapping[str, Content]) -> QTabWidget:
    made = QTabWidget()
    for title, content in pages.items():
        made.addTab(holder(content), title)
    return made


def card(*parts: Part, title: str = "") -> QFrame:
    frame = QFrame()
    frame.setObjectName("card")
    frame.setLayout(column(*([Label(title, "heading")] if title else []), *parts, margin=10))
    return frame


def scrolling(layout: QLayout) -> QScrollArea:
    area = QScrollArea(widgetResizable=True)
    content = holder(layout)
    content.setObjectName("content")
    area.setWidget(content)
    content.setAutoFillBackground(False)
    return area


def split(name: str, side: Content, main: Content, sizes: tuple[int, int], grows: int = 1) -> QSplitter:
    """Two parts side by side. Where the user leaves the divider is remembered under `name`."""
    splitter = QSplitter(Qt.Orientation.Horizontal, childrenCollapsible=False, handleWidth=10)
    splitter.addWidget(holder(side))
    splitter.addWidget(holder(main))
    splitter.setStretchFactor(grows, 1)
    splitter.setSizes(list(sizes))
    if isinstance(state := remembered().value(f"dividers/{name}"), QByteArray):
        splitter.restoreState(state)
    splitter.splitterMoved.connect(lambda: remembered().setValue(f"dividers/{name}", splitter.saveState()))
    return splitter


def _box(direction: QBoxLayout.Direction, parts: tuple[Part, ...], margin: Margin, spacing: int) -> QBoxLayout:
    layout = QBoxLayout(direction)
    layout.setContentsMargins(*(margin if isinstance(margin, tuple) else [margin] * 4))
    layout.setSpacing(spacing)
    for entry in parts:
        part, stretch = entry if isinstance(entry, tuple) else (entry, 0)
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QLayout):
            layout.addLayout(part, stretch)
        else:
            layout.addWidget(Label(part) if isinstance(part, str) else part, stretch)
    return layout
