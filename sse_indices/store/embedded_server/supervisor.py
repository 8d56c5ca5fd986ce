"""The background process that makes the data folder, runs PostgreSQL and stops it once nobody uses it.

    python -I -S supervisor.py PROGRAMS USER POSTGRES_OPTION...

`sharing` starts it in the workspace's `database` folder. It outlives that caller, so that the server
stops however its users end. It imports only the standard library, since every command waits for it.
"""

import fcntl
import grp
import os
import pwd
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NoReturn, TypedDict

DATA = Path("data")
USERS_LOCK = "users.lock"
LOG = "server.log"
SOCKET = ".s.PGSQL.5432"

_LONGEST_LOG, _LOG_CHECK_SECONDS = 1_000_000, 2
_LONGEST_PATH = 800  # PostgreSQL cuts paths at 1,024 bytes, its own file names included.
# On Linux this reaches the data folder without a right to pass through the folders above it.
_OWN_FOLDER = "/proc/self/cwd"
_SOCKETS_OPTION = "--unix_socket_directories="
_COPY_PLACES, _COPY_PREFIX = ("/var/tmp", "/tmp"), "sse-indices-programs-"
_PR_SET_NO_NEW_PRIVS = 38
_CLONE_NEWUSER = 0x10000000
_CAPABILITIES_NEEDED = {"CHOWN": 0, "DAC_OVERRIDE": 1, "KILL": 5, "SETGID": 6, "SETUID": 7}


class Account(TypedDict, total=False):
    """Arguments of Popen that make a child another user. Empty when it stays the user who started us."""

    user: int
    group: int
    extra_groups: list[int]


def main(programs: str, user: str, *options: str) -> NoReturn:
    if os.fork():
        os._exit(0)
    os.umask(0o077)
    users = os.open(USERS_LOCK, os.O_RDWR)
    with ExitStack() as stack:
        account = _account_for_root() if os.geteuid() == 0 else {}
        if account:
            programs = stack.enter_context(_within_reach(Path(programs), account))
            options += (stack.enter_context(_socket_in_data_folder(options)),)
        if not DATA.exists():
            _create(programs, user, account)
        if DATA.stat().st_mode & 0o777 != 0o700:
            DATA.chmod(0o700)
        # The caller took the server lock, so no process has this folder open, whatever these files say.
        for name in ("postmaster.pid", f"{SOCKET}.lock"):
            (DATA / name).unlink(missing_ok=True)
        server = _spawn(f"{programs}/postgres", DATA, account, *options)
        threading.Thread(target=_stop_when_unused, args=(server, users), daemon=True).start()
        threading.Thread(target=_keep_log_short, daemon=True).start()
        server.wait()
    os._exit(0)


def rotate_log(log: Path) -> None:
    """Copy a long log aside and empty it. It cannot be renamed, since every server process has it open."""
    with suppress(OSError):
        if log.stat().st_size > _LONGEST_LOG:
            shutil.copy(log, log.with_suffix(".log.old"))
            os.truncate(log, 0)


def _keep_log_short() -> None:
    while True:
        time.sleep(_LOG_CHECK_SECONDS)
        rotate_log(Path(LOG))


def _stop_when_unused(server: subprocess.Popen[bytes], users: int) -> None:
    # Kept until this process ends, so a newcomer waits for the shutdown and then starts afresh.
    fcntl.flock(users, fcntl.LOCK_EX)
    while True:
        server.send_signal(signal.SIGINT)
        time.sleep(0.1)


def _create(programs: str, user: str, account: Account) -> None:
    """Build the data folder under another name, so that it is either whole or absent."""
    draft = Path("data.new")
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir()
    if account:
        os.chown(draft, account["user"], account["group"])
    options = ("--encoding=UTF8", "--locale=C", "--auth-local=trust", "--auth-host=reject")
    if _spawn(
        f"{programs}/initdb", draft, account, f"--username={user}", "--no-instructions", *options
    ).wait():
        sys.exit("initdb failed.")
    draft.rename(DATA)
    os.fsync(os.open(".", os.O_RDONLY))


def _spawn(program: str, data: Path, account: Account, *options: str) -> subprocess.Popen[bytes]:
    path = str(data.absolute())
    if account or (sys.platform == "linux" and (len(os.fsencode(path)) > _LONGEST_PATH or "\n" in path)):
        path = _OWN_FOLDER
    # The server lock is inheritable. Every server process is meant to keep it.
    return subprocess.Popen([program, "-D", path, *options], cwd=data, close_fds=False, **account)


def _account_for_root() -> Account:
    """Choose the account that runs the server when we are root, as PostgreSQL refuses to run as root."""
    causes = []
    for way in (_nobody, _pose_as_nobody):
        try:
            return way(pwd.getpwnam("nobody"))
        except (OSError, KeyError, AttributeError) as error:
            causes.append(str(error))
    sys.exit(
        f"PostgreSQL does not run as root, and this system lets root be no other user ({'; '.join(causes)}). "
        "Run as an ordinary user, or set SSE_INDICES_DATABASE_URL."
    )


def _nobody(nobody: pwd.struct_passwd) -> Account:
    """The user `nobody`, with none of root's rights. Docker's default capabilities are enough for this."""
    granted = int(Path("/proc/self/status").read_text().split("CapEff:")[1].split()[0], 16)
    if lacking := [name for name, bit in _CAPABILITIES_NEEDED.items() if not granted >> bit & 1]:
        raise OSError(f"it lacks the capabilities {', '.join(lacking)}")
    # In a group of its own, or any other process of nobody's could reach its files through /proc.
    taken = {group.gr_gid for group in grp.getgrall()} | {user.pw_gid for user in pwd.getpwall()}
    group = next(number for number in range(65_533, 0, -1) if number not in taken)
    account: Account = {"user": nobody.pw_uid, "group": group, "extra_groups": []}
    _libc("prctl", _PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0)
    # This fails in a user namespace that has no such user.
    subprocess.run(["/bin/sh", "-c", ":"], check=False, **account)
    _hand_over(nobody.pw_uid, group)
    return account


def _pose_as_nobody(nobody: pwd.struct_passwd) -> Account:
    """Enter a user namespace in which root appears as `nobody`, for systems where root cannot change user."""
    group = os.getegid()
    _hand_over(0, group)
    _libc("unshare", _CLONE_NEWUSER)
    Path("/proc/self/setgroups").write_text("deny")
    Path("/proc/self/uid_map").write_text(f"{nobody.pw_uid} 0 1")
    Path("/proc/self/gid_map").write_text(f"{nobody.pw_gid} {group} 1")
    print("Root cannot change its user here, so the server can open the files that root owns.", flush=True)
    return {}


@contextmanager
def _within_reach(programs: Path, account: Account) -> Iterator[str]:
    """Yield a folder of the programs that `account` can run, copying them if their own is closed to it."""
    if _can_run(programs, account):
        yield str(programs)
        return
    import tempfile

    for place in _COPY_PLACES:
        if not os.access(place, os.W_OK):
            continue
        _remove_abandoned_copies(Path(place))
        with tempfile.TemporaryDirectory(prefix=_COPY_PREFIX, dir=place) as folder:
            # The server's processes share this lock too. It also keeps systemd's cleaner away.
            lock = os.open(folder, os.O_RDONLY)
            os.set_inheritable(lock, True)
            fcntl.flock(lock, fcntl.LOCK_SH)
            if _can_run(copy := _copy_programs(programs, Path(folder)), account):
                yield str(copy)
                return
    sys.exit(
        f"The user nobody cannot run {programs}/postgres, nor a copy of it in {' or '.join(_COPY_PLACES)}. "
        "Install sse-indices in a folder that all users can read, or run it as an ordinary user."
    )


def _can_run(programs: Path, account: Account) -> bool:
    try:
        return not subprocess.run(
            [programs / "postgres", "--version"], capture_output=True, **account
        ).returncode
    except OSError:
        return False


def _copy_programs(programs: Path, to: Path) -> Path:
    """Copy what initdb and the server need, in the same layout, since they find it by relative paths."""
    install, packages = programs.parent, programs.parents[2]
    files = [programs / "postgres", programs / "initdb"]
    for folder in (install / "lib", install / "share", *packages.glob(f"{install.parent.name}.libs")):
        files += [Path(parent, name) for parent, _, names in os.walk(folder) for name in names]
    os.umask(0o022)
    to.chmod(0o755)
    for file in files:
        (copy := to / file.relative_to(packages)).parent.mkdir(parents=True, exist_ok=True)
        if file.stat().st_mode & 0o777 in (0o644, 0o755):
            with suppress(OSError):
                copy.hardlink_to(file.resolve())
                continue
        shutil.copyfile(file, copy).chmod(0o755)
    os.umask(0o077)
    return to / programs.relative_to(packages)


def _remove_abandoned_copies(place: Path) -> None:
    """Delete the copies of the programs that killed supervisors left. A new one may not be locked yet, so stays."""
    for folder in place.glob(f"{_COPY_PREFIX}*"):
        with suppress(OSError), ExitStack() as stack:
            if folder.lstat().st_uid == 0 and folder.lstat().st_mtime < time.time() - 60:
                stack.callback(os.close, lock := os.open(folder, os.O_RDONLY))
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                shutil.rmtree(folder)


@contextmanager
def _socket_in_data_folder(options: tuple[str, ...]) -> Iterator[str]:
    """Put the socket in the data folder, the only one that the server can write, and link to it for clients."""
    folder = next(option for option in options if option.startswith(_SOCKETS_OPTION))
    link = Path(folder.removeprefix(_SOCKETS_OPTION), SOCKET)
    link.unlink(missing_ok=True)
    link.symlink_to(DATA.absolute() / SOCKET)
    try:
        yield _SOCKETS_OPTION + _OWN_FOLDER
    finally:
        link.unlink(missing_ok=True)


def _hand_over(uid: int, gid: int) -> None:
    """Make the server's user the owner of the data. The top folder goes last, to show that the rest is done."""
    if DATA.exists() and DATA.stat().st_uid != uid:
        for path in (*DATA.rglob("*"), DATA.resolve()):
            os.lchown(path, uid, gid)


def _libc(function: str, *arguments: object) -> None:
    import ctypes

    words = [ctypes.c_ulong(value) if isinstance(value, int) else value for value in arguments]
    if getattr(ctypes.CDLL(None, use_errno=True), function)(*words):
        raise OSError(f"{function}: {os.strerror(ctypes.get_errno())}")


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except OSError as failure:
        sys.exit(str(failure))
