"""With no command, or with Streamlit's options alone: start the app."""

import os
import subprocess
import sys
from collections.abc import Sequence

from engine.data.examples import APP_FOLDER


def start_app(options: Sequence[str]) -> int:
    """Run Streamlit from the folder of app.py, where it finds the settings for privacy."""
    command = [sys.executable, "-m", "streamlit", "run", str(APP_FOLDER / "app.py"), *options]
    if os.name == "posix":  # become the server, so that a signal to this process stops it
        os.chdir(APP_FOLDER)
        os.execv(sys.executable, command)
    return subprocess.run(command, cwd=APP_FOLDER).returncode
