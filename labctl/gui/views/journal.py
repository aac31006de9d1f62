"""The log's messages up to the moment shown, and the place to add a note."""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from PyQt5.QtWidgets import QFrame, QLineEdit, QPlainTextEdit

from labctl.config.units import format_duration
from labctl.gui.replay.recording import Recording
from labctl.gui.text import symbols
from labctl.gui.views.view import View
from labctl.gui.widgets import button, column, holder, row
from labctl.log.reader import Log

_SHOWN = 200  # The export has them all.
_KINDS = {"note": "note: ", "warning": "warning: ", "check": "preflight, ", "manual": "by hand: "}
_COLUMNS = ("step", "time_s", "utc", "kind", "text")


@dataclass(frozen=True)
class _Page:
    log: Log
    messages: list[dict[str, Any]]
    at_end: bool


class JournalView(View):
    title = "Journal"

    def __init__(self, add_note: Callable[[str], None]) -> None:
        super().__init__()
        self._add_note = add_note
        self._shown: object = None
        self._page: _Page | None = None
        self.text, self.note = QPlainTextEdit(), QLineEdit()
        self.text.setReadOnly(True)
        self.text.setAcceptDrops(False)
        self.text.setFrameShape(QFrame.Shape.NoFrame)
        self.text.setPlaceholderText("Notes, warnings and faults appear here.")
        self.note.setPlaceholderText("A note for the run's log")
        self.note.returnPressed.connect(self._submit)
        self.entry = holder(row(self.note, button("Add", self._submit), margin=4))
        self.setLayout(layout := column(self.text, self.entry))
        layout.setSpacing(0)

    def show_steps(self, recording: Recording | None, steps: int) -> None:
        """Of a log of any procedure."""
        self._page = None
        if recording is not None:
            shown = bisect_right(recording.messages, steps, key=lambda message: message["step"])
            at_end = steps == len(recording) and recording.log.status != "running"
            self._page = _Page(recording.log, recording.messages[:shown], at_end)
        self.show_position(self.position)

    def draw(self) -> None:
        page = self._page
        messages = page.messages if page else []
        key = page and (page.log.path, page.log.started_utc, len(messages), page.at_end)
        if key == self._shown:
            return
        self._shown = key
        lines = (_line(message, page.log) for message in messages[-_SHOWN:] if page)
        self.text.setPlainText("\n".join((*_opening(page), *lines, *_closing(page))) if page else "")
        self.text.moveCursor(self.text.textCursor().MoveOperation.End)

    def table(self) -> dict[str, Any]:
        return {
            name: [message[name] for message in (self._page.messages if self._page else ())]
            for name in _COLUMNS
        }

    def _submit(self) -> None:
        if self.note.text().strip():
            self._add_note(self.note.text())
            self.note.clear()


def _line(message: dict[str, Any], log: Log) -> str:
    when = f"after step {message['step'] - 1}, " if message["step"] else ""
    text = message["text"] if message["kind"] == "note" else symbols(message["text"])
    line = f"{when}{_KINDS.get(message['kind'], '')}{text}"
    return _stamp(message["utc"], message["time_s"], log) + line[:1].upper() + line[1:]


def _stamp(utc: str, bench_s: float, log: Log) -> str:
    """The clock's time, with its date once the day has changed, and then the bench's."""
    same_day = _local(utc, "%Y%j") == _local(log.started_utc, "%Y%j")
    bench = symbols(format_duration(round(bench_s, 3))) if math.isfinite(bench_s) else "?"
    return f"{_local(utc, '%H:%M:%S' if same_day else '%Y-%m-%d %H:%M:%S')} [{bench}]  "


def _local(utc: str, form: str) -> str:
    try:
        moment = datetime.fromisoformat(utc)
        return moment.replace(tzinfo=moment.tzinfo or UTC).astimezone().strftime(form)
    except (ValueError, OverflowError, OSError):
        return utc


def _opening(page: _Page) -> list[str]:
    log = page.log
    clock = _local(log.started_utc, "%Y-%m-%d %H:%M (UTC%z)")
    began = f"{log.about['name']}, seed {log.session['seed']}, began {clock}"
    given = [
        f"{key.capitalize()}: {log.session[key]}"
        for key in ("sample", "operator", "notes")
        if log.session[key]
    ]
    return [
        f"Session {began}. Bench time is in brackets.",
        *given,
        *(f"Warning: {symbols(text)}" for text in log.about["warnings"]),
    ]


def _closing(page: _Page) -> list[str]:
    if not page.at_end:
        return []
    if (ending := page.log.ending) is None:
        return ["Interrupted: the program or the computer stopped without closing the log."]
    stamp = _stamp(ending.utc, ending.time_s, page.log)
    off = "The outputs were confirmed off." if ending.outputs_off else "THE OUTPUTS WERE NOT CONFIRMED OFF."
    return [f"{stamp}{ending.status.capitalize()}: {symbols(ending.reason)}. {off}"]
