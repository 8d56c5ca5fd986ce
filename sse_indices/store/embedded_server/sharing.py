"""Sharing one embedded PostgreSQL among the commands that use a workspace.

Three file locks keep all the state. The system frees a lock when its owner dies, so none goes stale.

    gate.lock     exclusive, while a user joins or leaves
    users.lock    shared by the users; the supervisor waits to have it alone, and then stops the server
    server.lock   inherited by the supervisor and by every server process: free only when all have gone
"""

import fcntl
import hashlib
import os
import shutil
import signal
import stat
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from io import FileIO
from pathlib import Path
from string import ascii_letters, digits
from weakref import WeakSet

from psycopg import pq

from sse_indices.errors import StoreError
from sse_indices.store.embedded_server import binaries, supervisor

USER = "sse"
DATABASE = "postgres"
PORT = supervisor.SOCKET.rpartition(".")[2]  # Only a part of the socket's name.

_SETTINGS = {
    "listen_addresses": "",
    "port": PORT,
    "unix_socket_permissions": "0700",
    "max_connections": "200",
    "shared_buffers": "128MB",
    "work_mem": "32MB",
    "maintenance_work_mem": "128MB",
    # In the data folder: /dev/shm is common to all users, and small in containers.
    "dynamic_shared_memory_type": "mmap",
    "wal_level": "minimal",
    "max_wal_senders": "0",
    "max_logical_replication_workers": "0",
    "max_wal_size": "1GB",
    "min_wal_size": "32MB",
    "wal_buffers": "16MB",
    "checkpoint_timeout": "15min",
    "random_page_cost": "1.1",
    "jit": "off",
    # The default starts with the schema named after the user, which here has the views.
    "search_path": "public",
    "log_checkpoints": "off",
}
_PLAIN = frozenset(ascii_letters + digits + "/._-")
_LONGEST_SOCKET_FOLDER = 85  # A socket's whole path has 103 bytes on macOS.
_PATIENCE_SECONDS = 600  # Recovery after a crash may replay a gigabyte.
_SWEEP_SECONDS = 0.25

_locks: WeakSet[FileIO] = WeakSet()


@contextmanager
def running(folder: Path) -> Iterator[Path]:
    """Keep the server in `folder` running, and give the folder of its socket."""
    with _unwinding_on_sigterm(), ExitStack() as stack:
        try:
            server = _Server(folder, stack)
            stack.callback(server.leave)
            sockets = server.join()
        except OSError as error:
            raise StoreError(f"Cannot use the database in {folder}: {error}.") from None
        yield sockets


class _Server:
    """One user's claim on the server. It opens the locks anew, so threads count just as processes do."""

    def __init__(self, folder: Path, stack: ExitStack) -> None:
        if (owner := folder.stat().st_uid) != os.geteuid():
            raise StoreError(
                f"{folder} belongs to another user (uid {owner}). Run as that user, "
                "or take the workspace over with `chown -R`."
            )
        folder.chmod(0o700)
        self.folder = folder
        self.log = folder / supervisor.LOG
        self.sockets = folder
        self.gate, self.users, self.alive = (
            stack.enter_context(_open_lock(folder / name))
            for name in ("gate.lock", supervisor.USERS_LOCK, "server.lock")
        )
        # Shows in the title of each server process. Unlike a pid, it cannot pass to a stranger.
        identity = os.fstat(self.alive.fileno())
        self.name = f"sse-indices-{identity.st_dev}-{identity.st_ino}"

    def join(self) -> Path:
        with _locked(self.gate):
            fcntl.flock(self.users, fcntl.LOCK_SH)
            self.sockets = _socket_folder(self.folder)
            log_start = None
            for overdue in self._waiting("start"):
                if _is_free(self.alive, fcntl.LOCK_EX):
                    if log_start is not None:
                        raise StoreError(self._failure(log_start))
                    log_start = self._start()
                elif self._claims_ready() and self._answers():
                    break
                elif overdue:
                    self._sweep(stop=self._claims_ready() and not self._socket.exists())
        return self.sockets

    def leave(self) -> None:
        if self.gate.closed:  # In a forked child, which never was a user.
            return
        with _locked(self.gate):
            fcntl.flock(self.users, fcntl.LOCK_UN)
            # Only other users let a shared lock through and not an exclusive one.
            if not _is_free(self.users, fcntl.LOCK_EX) and _is_free(self.users, fcntl.LOCK_SH):
                return
            for overdue in self._waiting("stop"):
                if _is_free(self.alive, fcntl.LOCK_EX):
                    break
                if overdue:
                    self._sweep(stop=True)
            if self.sockets != self.folder:
                shutil.rmtree(self.sockets, ignore_errors=True)

    @property
    def _socket(self) -> Path:
        return self.sockets / supervisor.SOCKET

    def _start(self) -> int:
        """Start the supervisor. Returns where its part of the log begins."""
        settings = _SETTINGS | {
            "cluster_name": self.name,
            "unix_socket_directories": str(self.sockets),
        }
        command = [sys.executable, "-I", "-S", supervisor.__file__, str(self._programs()), USER]
        command += [f"--{name}={value}" for name, value in settings.items()]
        # The server is given no secret of the caller's, and none of its PG* or locale variables.
        environment = {"LC_ALL": "C", "TZ": "UTC", "PATH": os.defpath}
        environment |= {name: os.environ[name] for name in ("LD_LIBRARY_PATH",) if name in os.environ}
        supervisor.rotate_log(self.log)
        with _open_lock(self.folder / "server.lock") as lock, self.log.open("ab") as log:
            fcntl.flock(lock, fcntl.LOCK_EX)
            Path(f"{self._socket}.lock").unlink(missing_ok=True)
            log_start = log.tell()
            subprocess.run(
                command,
                cwd=self.folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[lock.fileno()],
                start_new_session=True,
            )
        return log_start

    def _programs(self) -> Path:
        data = self.folder / supervisor.DATA
        if not data.exists():
            return binaries.programs()
        major = (data / "PG_VERSION").read_text(errors="replace").strip()
        if major not in binaries.FOLDERS:
            raise StoreError(
                f"{data} was made by PostgreSQL {major}, and this installation has "
                f"{' and '.join(binaries.FOLDERS)}. Back it up with the release that made it, "
                "and restore that into a new workspace."
            )
        return binaries.programs(major)

    def _claims_ready(self) -> bool:
        try:
            return (
                (self.folder / supervisor.DATA / "postmaster.pid").read_bytes().rstrip().endswith(b"\nready")
            )
        except FileNotFoundError:
            return False

    def _answers(self) -> bool:
        address = f"host={self.sockets} port={PORT} user={USER} dbname={DATABASE} connect_timeout=5"
        # NO_ATTEMPT means bad PG* variables. The caller's own connection will say which.
        return pq.PGconn.ping(address.encode()) in (pq.Ping.OK, pq.Ping.NO_ATTEMPT)

    def _sweep(self, *, stop: bool) -> None:
        """End what the supervisor cannot: backends whose postmaster was killed and, if asked, the postmaster."""
        import psutil

        postmasters, backends = [], []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                words = process.cmdline() if process.name().startswith("postgres") else []
                if f"--cluster_name={self.name}" in words:
                    postmasters.append(process)
                elif " ".join(words).startswith(f"postgres: {self.name}: "):
                    backends.append(process)
        if postmasters and not stop:
            return
        for process in postmasters or backends:
            with suppress(psutil.Error):
                process.send_signal(signal.SIGINT if postmasters else signal.SIGKILL)

    def _waiting(self, verb: str) -> Iterator[bool]:
        """Ticks, quick at first. Now and then one is true: time to look for what is in the way."""
        began = swept = time.monotonic()
        while (now := time.monotonic()) < began + _PATIENCE_SECONDS:
            if overdue := now > swept + _SWEEP_SECONDS:
                swept = now
            yield overdue
            time.sleep(0.002 if now < began + _SWEEP_SECONDS else 0.02)
        raise StoreError(f"The embedded PostgreSQL did not {verb} in {_PATIENCE_SECONDS} s. See {self.log}.")

    def _failure(self, log_start: int) -> str:
        lines = self.log.read_bytes()[log_start:].decode(errors="replace").strip().splitlines()
        return "\n".join([f"The embedded PostgreSQL did not start. The end of {self.log}:", *lines[-6:]])


def _socket_folder(folder: Path) -> Path:
    """The private folder itself if its path suits a socket and a URL, or else one in /tmp."""
    if len(str(folder)) <= _LONGEST_SOCKET_FOLDER and _PLAIN.issuperset(str(folder)):
        return folder
    key = folder / "socket.key"
    while True:
        if not key.exists():
            key.write_bytes(os.urandom(16))
        # The key makes the name unguessable; the path gives a copied workspace a name of its own.
        digest = hashlib.sha256(key.read_bytes() + os.fsencode(folder)).hexdigest()
        sockets = Path("/tmp", f"sse-indices-{digest[:24]}")
        with suppress(FileExistsError):
            sockets.mkdir(mode=0o700)
        found = sockets.lstat()
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.geteuid() and not found.st_mode & 0o077:
            return sockets
        key.unlink()  # Someone saw the name and took it while the server was down.


def _open_lock(path: Path) -> FileIO:
    lock = FileIO(path, "a+")
    _locks.add(lock)
    return lock


@contextmanager
def _locked(lock: FileIO) -> Iterator[None]:
    try:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield
    finally:
        fcntl.flock(lock, fcntl.LOCK_UN)


def _is_free(lock: FileIO, kind: int) -> bool:
    try:
        fcntl.flock(lock, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    fcntl.flock(lock, fcntl.LOCK_UN)
    return True


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """Have the server down before a terminated command exits. A handler of the caller's own is left alone."""
    ours = _in_main_thread() and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    if ours:
        signal.signal(signal.SIGTERM, _exit)
    try:
        yield
    finally:
        if ours and _in_main_thread():
            _restore_sigterm()


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _exit(number: int, _frame: object) -> None:
    sys.exit(128 + number)


def _restore_sigterm() -> None:
    if signal.getsignal(signal.SIGTERM) is _exit:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _disown() -> None:
    """Close the locks that a forked child inherits, so that it does not count as a user of the server."""
    for lock in list(_locks):
        lock.close()
    _restore_sigterm()


os.register_at_fork(after_in_child=_disown)
