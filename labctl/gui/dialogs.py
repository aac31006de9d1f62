"""Questions, messages and file choosers. None is modal, so OUTPUTS OFF works whatever is open."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QApplication, QDialog, QFileDialog, QMessageBox, QWidget

from labctl.gui.text import sentence

LOGS = "Logs (*.h5 *.hdf5)"
TOML = "TOML files (*.toml)"

_MOST_CHARACTERS, _MOST_LINES = 900, 14  # A message box grows with its text, past the screen if need be.


def tell(parent: QWidget, title: str, text: str, details: str = "", alarm: bool = True) -> QMessageBox:
    if (start := "\n".join(text[:_MOST_CHARACTERS].split("\n")[:_MOST_LINES])) != text:
        text, details = f"{start}\N{HORIZONTAL ELLIPSIS}", f"{text}\n\n{details}"
    box = _box(parent, QMessageBox.Icon.Critical if alarm else QMessageBox.Icon.Information, title, text)
    box.setDetailedText(details)
    box.setEscapeButton(box.addButton(QMessageBox.StandardButton.Ok))
    _show(box)
    return box


def ask(parent: QWidget, title: str, text: str, answers: Mapping[str, Callable[[], object]]) -> None:
    """Enter and Escape both cancel. A new question takes the place of one that is still open."""
    withdraw_question(parent)
    _question(parent, title, text, answers, lambda: None).setObjectName("question")


def decide(parent: QWidget, title: str, text: str, then: Callable[[bool], object]) -> QMessageBox:
    """`then` hears True for Go on, and False however else the box is closed."""
    return _question(parent, title, text, {"Go on": partial(then, True)}, partial(then, False))


def withdraw_question(parent: QWidget) -> None:
    for box in (parent.window() or parent).findChildren(QMessageBox, "question"):
        box.close()


def choose_files(
    parent: QWidget,
    title: str,
    kinds: str,
    folder: Path,
    then: Callable[[list[Path]], object],
    many: bool = False,
) -> None:
    dialog = _chooser(parent, title, folder, f"{kinds};;All files (*)".removeprefix(";;"))
    dialog.setFileMode(QFileDialog.FileMode.ExistingFiles if many else QFileDialog.FileMode.ExistingFile)
    dialog.filesSelected.connect(partial(_with_paths, then))
    _show(dialog)


def choose_folder(parent: QWidget, title: str, folder: Path, then: Callable[[Path], object]) -> None:
    dialog = _chooser(parent, title, folder)
    dialog.setFileMode(QFileDialog.FileMode.Directory)
    dialog.setOption(QFileDialog.Option.ShowDirsOnly)
    dialog.fileSelected.connect(partial(_with_path, then))
    _show(dialog)


def choose_new_file(parent: QWidget, title: str, suggested: Path, then: Callable[[Path], object]) -> None:
    suffix = suggested.suffix[1:]
    dialog = _chooser(parent, title, suggested.parent, f"{suffix.upper()} files (*.{suffix})")
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(suffix)
    dialog.selectFile(suggested.name)
    dialog.fileSelected.connect(partial(_with_path, then))
    _show(dialog)


def _chooser(parent: QWidget, title: str, folder: Path, kinds: str = "") -> QFileDialog:
    """Qt's own, since the system's would keep the key for OUTPUTS OFF to itself."""
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    return QFileDialog(parent, title, str(folder), kinds)


def _with_path(then: Callable[[Path], object], name: str) -> None:
    then(Path(name))


def _with_paths(then: Callable[[list[Path]], object], names: list[str]) -> None:
    then([Path(name) for name in names])


def _question(
    parent: QWidget,
    title: str,
    text: str,
    answers: Mapping[str, Callable[[], object]],
    otherwise: Callable[[], object],
) -> QMessageBox:
    box = _box(parent, QMessageBox.Icon.Warning, title, text)
    calls = {box.addButton(words, QMessageBox.ButtonRole.AcceptRole): call for words, call in answers.items()}
    cancel = box.addButton(QMessageBox.StandardButton.Cancel)
    box.setDefaultButton(cancel)
    box.setEscapeButton(cancel)
    box.finished.connect(lambda: calls.get(box.clickedButton(), otherwise)())  # type: ignore[arg-type]
    _show(box)
    return box


def _box(parent: QWidget, icon: QMessageBox.Icon, title: str, text: str) -> QMessageBox:
    box = QMessageBox(parent.window())
    box.setIcon(icon)
    box.setWindowTitle(title)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(sentence(text))
    return box


def _show(dialog: QDialog) -> None:
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setModal(False)
    dialog.show()
