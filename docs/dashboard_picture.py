"""Make dashboard.png: the session paper as it is shipped, replayed early in its third era.

python docs/dashboard_picture.py
"""

import subprocess
import sys
import tempfile
from pathlib import Path

PICTURE = Path(__file__).resolve().with_name("dashboard.png")

with tempfile.TemporaryDirectory() as folder:
    for command in (
        ["run", "paper", "-o", "paper.h5"],
        ["replay", "paper.h5", "--at", "1700", "--theme", "light", "--snapshot", PICTURE],
    ):
        subprocess.run([sys.executable, "-m", "labctl", *command], cwd=folder, check=True)
