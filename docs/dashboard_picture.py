"""Make dashboard.png: the session push-pull as it is shipped, replayed at a step of its third era.

python docs/dashboard_picture.py
"""

import subprocess
import sys
import tempfile
from pathlib import Path

PICTURE = Path(__file__).resolve().with_name("dashboard.png")

with tempfile.TemporaryDirectory() as folder:
    for command in (
        ["run", "push-pull", "-o", "push-pull.h5"],
        ["replay", "push-pull.h5", "--at", "1700", "--theme", "light", "--snapshot", PICTURE],
    ):
        subprocess.run([sys.executable, "-m", "labctl", *command], cwd=folder, check=True)
