"""Handing events to subscribers without ever waiting for one."""

import logging
import threading
from collections import deque
from collections.abc import Callable

from labctl.events import Event

Subscriber = Callable[[Event], object]

# Delivering in batches spares a fast run a thread switch for each event.
_BATCH_S = 0.02


class Subscription:
    """One subscriber, with its own queue and thread. It gets every event, in order, unless it raises."""

    def __init__(self, subscriber: Subscriber, on_failure: Callable[[str], None]) -> None:
        self._subscriber, self._on_failure = subscriber, on_failure
        self._queue: deque[Event] = deque()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._deliver, name="labctl subscriber", daemon=True)
        self._thread.start()

    def put(self, event: Event) -> None:
        if not self._closed.is_set():
            self._queue.append(event)

    def close(self) -> None:
        """Wait until the subscriber has had every event."""
        self._closed.set()
        self._thread.join()

    def _deliver(self) -> None:
        try:
            last = False
            while not last:
                last = self._closed.wait(_BATCH_S)
                while self._queue:
                    self._subscriber(self._queue.popleft())
        except BaseException as error:
            self._closed.set()
            self._queue.clear()
            message = f"a subscriber raised {type(error).__name__} and gets no more events: {error}"
            self._on_failure(message)
            logging.getLogger("labctl").exception(message)
