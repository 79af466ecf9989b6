"""The command, in a Python that shows this project only what Windows has. Other libraries see all."""

import builtins
import types

ABSENT_MODULES = {"fcntl", "grp", "posix", "pty", "pwd", "resource", "termios", "tty"}
ABSENT_NAMES = {
    "os": [
        *("O_CLOEXEC", "O_DIRECTORY", "O_NOFOLLOW", "O_NONBLOCK", "fchmod", "fdatasync", "fork", "geteuid"),
        *("getloadavg", "getpgid", "getuid", "killpg", "lockf", "memfd_create", "nice", "pread", "pwrite"),
        *("posix_fadvise", "sched_getaffinity", "setsid", "statvfs", "sync", "sysconf", "uname"),
    ],
    "signal": ["SIGALRM", "SIGHUP", "SIGKILL", "SIGPIPE", "alarm", "setitimer"],
    "mmap": ["MAP_SHARED", "PROT_READ", "PROT_WRITE"],
}
real_import = builtins.__import__


def import_as_on_windows(name, globals=None, locals=None, fromlist=(), level=0):
    if not (globals or {}).get("__name__", "").startswith(("risbeam", "rissweep")):
        return real_import(name, globals, locals, fromlist, level)
    if name in ABSENT_MODULES:
        raise ModuleNotFoundError(f"No module named {name!r}", name=name)
    module = real_import(name, globals, locals, fromlist, level)
    if name not in ABSENT_NAMES:
        return module
    lesser = types.ModuleType(name)
    vars(lesser).update({key: value for key, value in vars(module).items() if key not in ABSENT_NAMES[name]})
    return lesser


if __name__ == "__main__":
    builtins.__import__ = import_as_on_windows
    from rissweep.cli import main

    main()
