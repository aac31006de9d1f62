"""The dashboard: set up, run, watch and replay."""

import os

# pyqtgraph would prefer Qt 6 bindings if they are installed, and two Qts cannot share a process.
os.environ["PYQTGRAPH_QT_LIB"] = "PyQt5"
