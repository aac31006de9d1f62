"""Make the pictures of the dashboard's pages, by doing what those pages say on the simulated bench.

python docs/dashboard_pictures.py
"""

import tempfile
import time
from contextlib import chdir
from pathlib import Path

from PIL import Image
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QLabel, QLineEdit

from labctl.gui.display import application
from labctl.gui.launch import new_dashboard
from labctl.gui.preferences import Preferences

PICTURES = Path(__file__).resolve().parent / "pictures"


def wait_until(condition):
    end = time.perf_counter() + 180
    while not condition():
        if time.perf_counter() > end:
            raise TimeoutError("the dashboard did not get there")
        QTest.qWait(50)


def save(widget, name):
    QTest.qWait(1000)  # The views redraw on a timer.
    for label in (*widget.findChildren(QLabel), *widget.findChildren(QLineEdit)):
        if (folder := str(Path.cwd())) in label.text():  # Its name is new each time.
            label.setText(label.text().replace(folder, "logs"))
    widget.grab().save("whole.png")
    with Image.open("whole.png") as whole:
        whole.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(PICTURES / f"dashboard-{name}.png")


def start(window, session, speed="Flat out"):
    window.controller.session.open(session)
    window.controller.speed.setCurrentText(speed)
    window.run_bar.start.trigger()
    wait_until(lambda: window.worker.busy)


def stop(window):
    window.run_bar.stop.trigger()
    wait_until(lambda: not window.worker.busy)


def sweep(window):
    start(window, "iv")
    wait_until(lambda: not window.worker.busy)
    save(window, "iv")


def screening(window):
    start(window, "screen-tutorial")
    button = window.prompt.buttons["sweep"]
    for device in ("A-1", "A-2", "A-3", "A-4", "A-5"):
        wait_until(lambda device=device: device in window.prompt.words.text() and button.isEnabled())
        button.click()
    wait_until(lambda: "A-6" in window.prompt.words.text())
    save(window, "screening")
    stop(window)


def correction(window):
    start(window, "demo", "Real time")
    wait_until(lambda: any("correction: 1." in one.text() for one in window.findChildren(QLabel)))
    save(window, "live")
    stop(window)


def queue_and_runs(window):
    queue = window.controller.queue
    window.docks.bring_up("Queue")
    queue.sweep.setting.setCurrentText("correction.voltage")
    queue.sweep.values.setText("-2 V, -3 V, -4 V")
    queue.add_button.click()
    window.controller.speed.setCurrentText("Flat out")
    window.run_bar.start.trigger()
    wait_until(lambda: not queue.runs_left and not window.worker.busy)
    save(window, "queue")
    (browser := window.side.browser).bring_up()
    browser.resize(1120, 400)
    wait_until(lambda: len(browser.table.rows) == 6)
    browser.table.selectRow(0)
    save(browser, "runs")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        app = application(on_screen=False)
        window = new_dashboard(Preferences(), "light")
        window.controller.bench.open("sim")
        window.resize(1366, 768)
        window.show()
        window.docks.apportion()
        try:
            for draw in (sweep, screening, correction, queue_and_runs):
                draw(window)
        finally:
            window.shut_down("the pictures are done")
