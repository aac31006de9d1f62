"""usage: ended_by_windows.py EVENT PROGRAM

Runs on bench.toml, and does to itself what Windows does once the file `now` appears. Elsewhere only labctl's
own handler can be called.
"""

import ctypes
import os
import sys
import threading
import time
from pathlib import Path

import labctl
from labctl.__main__ import main
from labctl.computer.shutdown import on_console_event

EVENT, PROGRAM = sys.argv[1:]
SETTINGS = {"read.margin": "1uA", "correction.duration": "600s"}
KILLED = 99


def tell_each_window(flags):
    user, windows = ctypes.WinDLL("user32"), []
    pointer, owner = ctypes.c_void_p, ctypes.c_ulong()

    @ctypes.WINFUNCTYPE(ctypes.c_int, pointer, pointer)
    def collect(window, _):
        user.GetWindowThreadProcessId(pointer(window), ctypes.byref(owner))
        user.GetClassNameW(pointer(window), kind := ctypes.create_unicode_buffer(99), 99)
        if owner.value == os.getpid() and kind.value != "WineTabletClass":  # which refuses every message
            windows.append(pointer(window))
        return True

    user.EnumWindows(collect, None)
    if all(user.SendMessageW(window, 0x11, None, pointer(flags)) for window in windows):
        for window in windows:
            user.SendMessageW(window, 0x16, pointer(1), pointer(flags))


def be_windows():
    while not Path("now").exists():
        time.sleep(0.02)
    if EVENT in ("logoff", "shutdown"):
        tell_each_window(0x80000000 * (EVENT == "logoff"))
    else:
        handle = ctypes.WinDLL("kernelbase").CtrlRoutine if sys.platform == "win32" else on_console_event
        handle({"ctrl-c": 0, "break": 1, "close": 2}[EVENT])
    if EVENT not in ("ctrl-c", "break"):
        os._exit(KILLED)


def prepared():
    return labctl.prepare(labctl.check("paper-dc", bench="bench.toml", overrides=SETTINGS), "run.h5")


threading.Thread(target=be_windows, daemon=True).start()
if PROGRAM == "command":
    settings = [f"--set={key}={value}" for key, value in SETTINGS.items()]
    keep = "import sys; open('told.json', 'w').write(sys.stdin.read())"
    settings += ["--on-end", f'"{sys.executable}" -c "{keep}"']
    main(["run", "paper-dc", "--bench", "bench.toml", "-o", "run.h5", "--json", *settings])
elif PROGRAM == "dashboard":
    from PyQt5.QtCore import QTimer

    from labctl.gui.display import application

    application(on_screen=True)
    from labctl.gui import launch, preferences

    window = launch.new_dashboard(preferences.Preferences())
    QTimer.singleShot(0, lambda: window.worker.execute(prepared(), None))
    sys.exit(launch.operate(window))
elif PROGRAM == "script":
    prepared().execute()
elif PROGRAM == "thread":
    threading.Thread(target=prepared().execute).start()
else:
    with (run := prepared()).stopping_on_signals():
        (thread := threading.Thread(target=run.execute)).start()
        thread.join()
