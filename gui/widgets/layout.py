"""Rows, columns and cards, written as they look."""

from typing import TypeVar

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtWidgets import (
    QBoxLayout,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLayout,
    QScrollArea,
    QSplitter,
    QVBoxLayout,
    QWidget,
)

from gui.state.places import remembered
from gui.widgets.label import Label

Part = QWidget | QLayout | tuple[QWidget | QLayout, int] | None
"""A pair is a part and its stretch; None is empty space that stretches."""
Box = TypeVar("Box", bound=QBoxLayout)


def row(*parts: Part, margin: int = 0, spacing: int = 8) -> QHBoxLayout:
    return _filled(QHBoxLayout(), parts, margin, spacing)


def column(*parts: Part, margin: int = 0, spacing: int = 8) -> QVBoxLayout:
    return _filled(QVBoxLayout(), parts, margin, spacing)


def form(*lines: tuple[str, QWidget | QLayout]) -> QFormLayout:
    layout = QFormLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for name, field in lines:
        layout.addRow(Label(name), field)
    return layout


def holder(layout: QLayout) -> QWidget:
    widget = QWidget()
    widget.setLayout(layout)
    return widget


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


def split(name: str, side: QWidget, main: QWidget, sizes: tuple[int, int], grows: int = 1) -> QSplitter:
    """Two parts side by side. Where the user leaves the divider is remembered under `name`."""
    splitter = QSplitter(Qt.Orientation.Horizontal, childrenCollapsible=False, handleWidth=10)
    splitter.addWidget(side)
    splitter.addWidget(main)
    splitter.setStretchFactor(grows, 1)
    splitter.setSizes(list(sizes))
    if isinstance(state := remembered().value(f"dividers/{name}"), QByteArray):
        splitter.restoreState(state)
    splitter.splitterMoved.connect(lambda: remembered().setValue(f"dividers/{name}", splitter.saveState()))
    return splitter


def clear(layout: QLayout) -> None:
    while item := layout.takeAt(0):
        if widget := item.widget():
            widget.hide()
            widget.deleteLater()
        elif inner := item.layout():
            clear(inner)


def _filled(layout: Box, parts: tuple[Part, ...], margin: int, spacing: int) -> Box:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(spacing)
    for entry in parts:
        part, stretch = entry if isinstance(entry, tuple) else (entry, 0)
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QLayout):
            layout.addLayout(part, stretch)
        else:
            layout.addWidget(part, stretch)
    return layout
