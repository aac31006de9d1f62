"""Choosing a file's columns and units, over the start of its table."""

from collections.abc import Callable, Mapping
from typing import Any

from PyQt5.QtCore import QSize, Qt
from PyQt5.QtWidgets import QCheckBox, QDialog, QGridLayout, QLabel, QTreeWidget, QTreeWidgetItem, QWidget

from labctl.curves import AmbiguousFile, Preview
from labctl.curves.reading.options import ReadOptions
from labctl.errors import InputError
from labctl.gui.text import Label, Notice, counted
from labctl.gui.views.curves.opened import OpenedFile, Options, without_flags
from labctl.gui.widgets import Choice, button, column, holder, room_for, row, scrolling

_AUTOMATIC = "automatic"
_MOST_COLUMNS = 200  # of the preview and the lists. Any number can be typed.
_UNITS = {"voltage": ("V", "mV"), "current": ("A", "mA", "µA", "nA", "pA"), "time": ("s", "ms", "µs")}
_OTHERS: dict[str, tuple[Mapping[str, Any], str]] = {  # the choices by their words, and the help
    "current_sign": (
        {"as it is": "as-is", "inverted": "inverted", "the file has |I|": "magnitude"},
        "Whether the current's sign is right",
    ),
    "decimal": ({"point": "point", "comma": "comma"}, "The decimal mark, where 1,234 could mean either"),
    "shunt": ({}, "Type a resistance, such as 1 kOhm, if the current's column is the voltage across it"),
    "voltage_across": (
        {"device and shunt": "both", "the device alone": "device"},
        "With a shunt, what the voltage's column was measured across",
    ),
    "join": (
        {"all sweeps as one": True, "keep them apart": False},
        "Whether sweeps are joined into one curve",
    ),
}


class ColumnsDialog(QDialog):
    def __init__(
        self,
        parent: QWidget,
        file: OpenedFile,
        preview: Preview,
        others: int,
        then: Callable[[Options, bool], object],
    ) -> None:
        """`then` hears the options, and whether they are also for the `others` with the same columns."""
        super().__init__(parent)
        self.setWindowTitle(f"Columns and units of {file.path.name}")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._then = then
        self.choices: dict[str, Choice] = {}
        self._grid = QGridLayout()
        names = [
            f"{n}: {text}".removesuffix(": ") for n, text in enumerate(preview.headings[:_MOST_COLUMNS], 1)
        ]
        for role, units in _UNITS.items():
            numbers = {name: str(n) for n, name in enumerate(names, 1)}
            self._add(
                f"{role}_column", numbers, "For curves side by side, type several numbers, as in 2,4", True
            )
            self._add(
                f"{role}_unit",
                {unit: unit.replace("µ", "u") for unit in units},
                "For a column that states none",
                True,
            )
        for option, (choices, tip) in _OTHERS.items():
            self._add(option, choices, tip, typed=not choices)
        questions = file.error.questions if isinstance(file.error, AmbiguousFile) else ()
        for option, value in {
            **file.options,
            **{one.option: one.guess for one in questions if one.guess},
        }.items():
            choice = self.choices[option]
            choice.setCurrentIndex(index) if (index := choice.findData(value)) >= 0 else choice.setEditText(
                value
            )
        self.doubts, self.error = Notice("warning"), Notice()
        self.alike = QCheckBox(f"Also for {counted(others, 'other file')} with these columns")
        self.alike.setChecked(True)
        self.read_button = button("Read", self._read)
        self.read_button.setDefault(True)
        read_as = ", ".join(map(str, file.curves[0].curve.columns)) if file.curves else ""
        about = Label(
            f"The table starts on line {preview.first_line}."
            + f" It was read with {read_as}." * bool(read_as)
        )
        self.table = _table(names, preview)
        page = column(self.doubts, self._grid, about, self.table)
        page.setStretchFactor(self.table, 1)
        buttons = row(self.alike, None, self.read_button, button("Cancel", self.reject))
        self.setLayout(column(scrolling(holder(page)), self.error, buttons, margin=8))
        self.alike.setVisible(others > 0)
        guessed = "\nThe likeliest answers are filled in. Check them." * any(one.guess for one in questions)
        self.doubts.say(file.problem + guessed)
        self.resize(QSize(680, 560).boundedTo(room_for(parent)))

    def _add(self, option: str, choices: Mapping[str, Any], tip: str, typed: bool) -> None:
        line, side = divmod(len(self.choices), 2)
        self.choices[option] = choice = Choice([_AUTOMATIC if choices else "none"])
        for words, value in choices.items():
            choice.addItem(words, value)
        if typed:
            choice.setEditable(True)
            choice.setCompleter(None)
            choice.setInsertPolicy(Choice.InsertPolicy.NoInsert)
        choice.setToolTip(tip)
        self._grid.addWidget(QLabel(option.replace("_", " ").capitalize()), line, 2 * side)
        self._grid.addWidget(choice, line, 2 * side + 1)
        self._grid.setColumnStretch(2 * side + 1, 1)
        self._grid.setVerticalSpacing(3)

    def _read(self) -> None:
        options: dict[str, Any] = {}
        for option, choice in self.choices.items():
            index = choice.findText(text := choice.currentText())
            if index and text.strip():
                options[option] = choice.itemData(index) if index > 0 else text.strip()
        try:
            ReadOptions(**options)
        except InputError as error:
            self.error.say(without_flags(str(error)))
            return
        self.accept()
        self._then(options, self.alike.isChecked())


def _table(names: list[str], preview: Preview) -> QTreeWidget:
    table = QTreeWidget()
    table.setRootIsDecorated(False)
    table.setSelectionMode(QTreeWidget.SelectionMode.NoSelection)
    table.setHeaderLabels(names)
    table.addTopLevelItems([QTreeWidgetItem(list(cells[: len(names)])) for cells in preview.rows])
    for n in range(len(names)):
        table.resizeColumnToContents(n)
    return table
