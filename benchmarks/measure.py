"""Time calls and commands, and print a figure beside its target."""

from __future__ import annotations

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import count, pairwise, takewhile
from pathlib import Path
from typing import NamedTuple

import psutil

_LOOK_SECONDS = 0.1


class Run(NamedTuple):
    """`stages` are the lines of progress, each with the seconds until the next."""

    seconds: float
    peak_bytes: int
    stages: list[tuple[str, float]]


def best_of(times: int, call: Callable[[], object]) -> float:
    def once() -> float:
        started = time.perf_counter()
        call()
        return time.perf_counter() - started

    return min(once() for _ in range(times))


def importing(modules: str) -> float:
    return best_of(5, lambda: subprocess.run([sys.executable, "-c", f"import {modules}"], check=True))


def command(home: Path, *arguments: object, watch_memory: bool = False) -> Run:
    """`sse-indices` as a new process. The peak adds that of its PostgreSQL to its own."""
    env = os.environ | {"SSE_INDICES_HOME": str(home), "SSE_INDICES_DATABASE_URL": ""}
    program = [sys.executable, "-m", "pipelines.cli", *map(str, arguments)]
    marks, peak = [("Starting", time.perf_counter())], [0]
    with subprocess.Popen(
        program, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as process:
        if watch_memory:
            threading.Thread(target=_watch, args=(process, home, peak), daemon=True).start()
        marks += [(line.rstrip(), time.perf_counter()) for line in process.stderr or ()]
    if process.returncode:
        sys.exit("\n".join(line for line, _ in marks))
    marks = [
        *(mark for mark in marks if mark[0].partition(" ")[0].endswith("ing")),
        ("", time.perf_counter()),
    ]
    stages = [(line, until - since) for (line, since), (_, until) in pairwise(marks)]
    return Run(marks[-1][1] - marks[0][1], peak[0], stages)


def _watch(process: subprocess.Popen[str], home: Path, peak: list[int]) -> None:
    server = 0
    for look in takewhile(lambda _: process.returncode is None, count()):
        with suppress(OSError, ValueError, psutil.Error):
            peak[0] = max(peak[0], server + _resident(psutil.Process(process.pid)))
            # Backends share their buffers, and apportioning those is slow.
            if look % 20 == 0:
                first = psutil.Process(int((home / "database/data/postmaster.pid").read_text().split()[0]))
                sizes = [each.memory_full_info() for each in (first, *first.children())]
                server = sum(getattr(size, "pss", size.rss) for size in sizes)
        time.sleep(_LOOK_SECONDS)


def _resident(process: psutil.Process) -> int:
    return sum(each.memory_info().rss for each in (process, *process.children()))


def show(
    what: str, figure: float, unit: str, *, most: float | None = None, least: float | None = None
) -> None:
    target = f"at most {most:g}" if most else f"at least {least:g}" if least else ""
    missed = (most and figure > most) or (least and figure < least)
    print(
        f"  {what:<66}{figure:>9.{3 if figure < 1 else 2}f} {unit:<3}{target}{' MISSED' if missed else ''}",
        flush=True,
    )
