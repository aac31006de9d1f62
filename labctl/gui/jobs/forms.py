"""A form for each kind of job."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QFormLayout, QLineEdit, QWidget

from labctl.config.document import Document
from labctl.config.loading import DEFAULT_PROCEDURE, load
from labctl.config.shipped import SESSIONS
from labctl.curves import Curve
from labctl.errors import InputError
from labctl.gui import dialogs
from labctl.gui.jobs import fitting, options, simulating
from labctl.gui.jobs.child import Failure
from labctl.gui.jobs.options import Option, StudyOffer
from labctl.gui.jobs.process import Process
from labctl.gui.preferences import Preferences
from labctl.gui.running.run_controller import RunController
from labctl.gui.text import Label, Line, counted, symbols, tooltip
from labctl.gui.widgets import Choice, button, column, holder, row
from labctl.registry import MODELS

_IN_THE_FORM = "The one in the form"
_DEVICES = {"A device in each file": None, "One device": True, "A device each": False}


class Order(NamedTuple):
    name: str  # of its folder
    title: str
    work: Callable[..., Any]  # It still needs the folder.


class JobForm(QWidget):
    def __init__(self, about: str, rows: dict[str, QWidget], offered: Sequence[Option]) -> None:
        super().__init__()
        self.about, self._rows = Label(about), QFormLayout()
        self.fields: dict[str, QLineEdit] = {}
        self._offered: Sequence[Option] = ()
        self._rows.setVerticalSpacing(3)
        self._rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for label, editor in rows.items():
            self._rows.addRow(label, editor)
        self.setLayout(column(self._rows, self.about, None, margin=5))
        self.offer(offered)

    def offer(self, offered: Sequence[Option]) -> None:
        for field in self.fields.values():
            self._rows.removeRow(field)
        self._offered, self.fields = offered, {}
        for option in offered:
            self._rows.addRow(option.label, field := QLineEdit(symbols(option.default_text)))
            field.setPlaceholderText(symbols(option.default_text) or "optional")
            field.setToolTip(tooltip(option.help))
            self.fields[option.name] = field

    def values(self) -> dict[str, Any]:
        texts = ((one, self.fields[one.name].text().strip() or one.default_text) for one in self._offered)
        return {option.name: option.parse(text) for option, text in texts if text}

    def order(self) -> Order:
        """Raises InputError."""
        raise NotImplementedError


class FitForm(JobForm):
    def __init__(self, preferences: Preferences) -> None:
        self._preferences = preferences
        self._files: Sequence[Path] = ()
        self._curves: Sequence[Curve] = ()
        self.source, self.choose_button = Line(), button("Choose\N{HORIZONTAL ELLIPSIS}", self._choose)
        self.model, self.devices = Choice(["auto", "best", *MODELS.names()]), Choice(_DEVICES)
        self.model.setToolTip("auto keeps threshold, unless another model follows the curves clearly better")
        self.devices.setToolTip("A screening's log knows its devices")
        (source := row(self.source, self.choose_button)).setStretch(0, 1)
        super().__init__(
            "Fit a device profile to IV curves: a log's, or those in other programs' files.",
            {"Curves": holder(source), "Model": self.model, "They are of": self.devices},
            options.FIT,
        )
        self.source.say("None yet")

    @property
    def has_curves(self) -> bool:
        return bool(self._files or self._curves)

    def take(self, files: Sequence[Path] = (), curves: Sequence[Curve] = ()) -> None:
        self._files, self._curves = [path.absolute() for path in files], list(curves)
        self.source.say(counted(len(curves), "curve") if curves else ", ".join(path.name for path in files))

    def order(self) -> Order:
        if not self.has_curves:
            raise InputError("there is nothing to fit yet; press Choose, and pick a log or IV files")
        if (changes := self.values()).get("frequency_hz") == 0:
            raise InputError("Frequency: it must be above 0 Hz")
        choices = self.model.currentText(), _DEVICES[self.devices.currentText()], changes
        return Order(
            "fit", f"Fit {self.source.text()}", partial(fitting.fit, self._files, self._curves, *choices)
        )

    def _choose(self) -> None:
        folder = self._preferences.last_folder("logs")
        dialogs.choose_files(self, "Curves to fit", "Logs and IV files (*)", folder, self.take, many=True)


class SimulationForm(JobForm):
    def __init__(
        self, controller: RunController, name: str, about: str, offered: Sequence[Option], **rows: QWidget
    ) -> None:
        self._controller, self._name = controller, name
        self.session = Choice([_IN_THE_FORM, *SESSIONS.files()])
        self.session.setToolTip("It gives the network, the rule, the read and the devices")
        super().__init__(about, {**rows, "Session": self.session}, offered)

    def order(self) -> Order:
        values, session, bench = self.values(), self._chosen_session(), self._controller.bench
        if self._name == "tune" and not bench.chosen.built_in:
            values["bench"] = bench.ready_bench().name
        title = f"{self._name.capitalize()} {session[0]}"
        return Order(self._name, title, partial(simulating.simulate, self._name, session, values))

    def _chosen_session(self, like: str = "push-pull") -> tuple[str, Document]:
        """It must be of the same procedure as the shipped session `like`."""
        name = self.session.currentText()
        loaded = self._controller.session.loaded() if name == _IN_THE_FORM else load(name)
        if like and loaded.session.procedure != (needed := _procedure_of(like)):
            raise InputError(
                f'{loaded.name} is a session of "{loaded.session.procedure}", and this job needs one of '
                f'"{needed}", such as {like}; choose it here under Session, or open it in the dashboard'
            )
        return loaded.name, loaded.document


class StudyForm(SimulationForm):
    """The list of studies comes from another process, since it takes the compiler's import."""

    def __init__(self, controller: RunController) -> None:
        self.study = Choice()
        self._offers: list[StudyOffer] = []
        self._listing: Process | None = None
        super().__init__(
            controller, "study", "Looking for the studies\N{HORIZONTAL ELLIPSIS}", (), Study=self.study
        )
        self.study.currentIndexChanged.connect(self._show_study)

    def look_for_studies(self) -> None:
        if not self._listing:
            self._listing = Process(self, simulating.studies, plugins=False)
            self._listing.done.connect(self._list)
            self._listing.failed.connect(self._give_up)

    def stop_looking(self) -> None:
        if self._listing:
            self._listing.close()

    def order(self) -> Order:
        if not self._offers:
            raise InputError("the list of studies has not come yet")
        offer = self._offers[self.study.currentIndex()]
        session = None if offer.session is None else self._chosen_session(offer.session)
        title = f"Study {offer.name}" + (f" of {session[0]}" if session else "")
        return Order(
            offer.name, title, partial(simulating.simulate, f"study_{offer.name}", session, self.values())
        )

    def _list(self, offers: list[StudyOffer]) -> None:
        self._offers = offers
        self.study.addItems([offer.name for offer in offers])
        self.study.setCurrentText("trainability")
        for n, offer in enumerate(offers):
            self.study.setItemData(n, tooltip(offer.about), Qt.ItemDataRole.ToolTipRole)

    def _give_up(self, failure: Failure) -> None:
        self._listing = None
        self.about.setText(f"The studies cannot be listed: {failure.text}")

    def _show_study(self, number: int) -> None:
        offer = self._offers[number]
        self.about.setText(offer.about)
        if offer.session:
            in_form = self._controller.session.draft.document().values.get("procedure", DEFAULT_PROCEDURE)
            suits = _procedure_of(offer.session) == in_form
            self.session.setCurrentText(_IN_THE_FORM if suits else offer.session)
        self.session.setEnabled(offer.session is not None)
        self.offer(offer.options)


def _procedure_of(shipped: str) -> str:
    return str(load(shipped).session.procedure)
