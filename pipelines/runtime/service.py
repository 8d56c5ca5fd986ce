"""One of Dagster's programs, as `ui` starts it: `python -m pipelines.runtime.service NAME ARGUMENT...`.

It leads a process group, and ends the whole group when its standard input closes. So nothing is left
running even when `ui` is killed.
"""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
from importlib.metadata import entry_points

PATIENCE_SECONDS = 10


def _follow_parent() -> None:
    # Not through sys.stdin, whose lock would stop the interpreter from exiting.
    os.read(0, 1)
    os.killpg(0, signal.SIGTERM)
    time.sleep(PATIENCE_SECONDS)
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    threading.Thread(target=_follow_parent, daemon=True).start()
    del sys.argv[0]
    from pipelines.runtime import tuning

    if sys.argv[0] == "dagster-daemon":
        tuning.tune_daemon()
    elif sys.argv[0] == "dagster-webserver":
        tuning.tune_web_server()
    (program,) = entry_points(group="console_scripts", name=sys.argv[0])
    sys.exit(program.load()())
