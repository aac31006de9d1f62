"""The session of `classify`, whose network follows from its table."""

from contextlib import suppress
from typing import Literal, Self

from labctl.config.document import Document
from labctl.config.session import NetworkSession, NetworkSettings
from labctl.errors import InputError
from labctl.paths import user_path
from labctl.procedures.classifying.settings import ClassifySettings, DataSettings
from labctl.procedures.classifying.tables.task import Task, table_of


class ClassifyingSession(NetworkSession):
    procedure: Literal["classify"] = "classify"
    """What to do."""
    data: DataSettings = DataSettings()
    classify: ClassifySettings = ClassifySettings()

    def completed(self, document: Document) -> Self:
        """With the table's whole path and, unless a network is given, with a crossbar of its size."""
        session = self
        with suppress(InputError, OSError, RuntimeError):  # The plan says what is wrong with the table.
            if self.data.file:
                path = (document.origin("data.file").folder / user_path(self.data.file)).absolute()
                session = self.model_copy(update={"data": self.data.model_copy(update={"file": str(path)})})
            if "network" not in document.values:
                task = Task.of(table_of(session.data), session.data, session.seed)
                session = session.model_copy(update={"network": NetworkSettings(topology=task.topology)})
        return session
