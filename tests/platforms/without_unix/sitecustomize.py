"""With this folder on PYTHONPATH, a Python and all that it starts lack what Windows' Python lacks.

Only the standard library and PORTABLE may still use it, since they look at the platform first.
"""

import builtins
import os
import select
import selectors
import signal
import socket
import sys
import time
from pathlib import Path
from types import ModuleType

PORTABLE = {"filelock", "loky", "numpy", "psutil"}

MODULES = {
    "curses",
    "fcntl",
    "grp",
    "posix",
    "pty",
    "pwd",
    "readline",
    "resource",
    "syslog",
    "termios",
    "tty",
}
NAMES = {
    os: """O_CLOEXEC O_DIRECTORY O_NOFOLLOW O_NONBLOCK WNOHANG chown fchmod fchown fdatasync fork getegid
        geteuid getgid getloadavg getpgid getpgrp getpriority getuid killpg lockf mkfifo nice pipe2 pread
        pwrite sched_getaffinity setpgid setpriority setsid statvfs sync sysconf uname wait wait3 wait4""",
    select: "epoll poll",
    selectors: "EpollSelector PollSelector",
    signal: """SIGALRM SIGCHLD SIGCONT SIGHUP SIGKILL SIGPIPE SIGQUIT SIGSTOP SIGTSTP SIGUSR1 SIGUSR2 SIGWINCH
        alarm pause pthread_kill pthread_sigmask setitimer siginterrupt sigwait""",
    socket: "AF_UNIX CMSG_SPACE MSG_DONTWAIT SO_REUSEPORT TCP_USER_TIMEOUT",
    time: "CLOCK_BOOTTIME CLOCK_MONOTONIC CLOCK_REALTIME clock_gettime clock_gettime_ns tzset",
}
SHELLS = {"bash", "sh"}


def caller_may_use_unix():
    package = sys._getframe(2).f_globals.get("__name__", "").partition(".")[0]
    return package in sys.stdlib_module_names or package in PORTABLE


def hidden(name):
    def get(module):
        if caller_may_use_unix() and name in vars(module):
            return vars(module)[name]
        raise AttributeError(name)

    return property(get)


def guarded_import(name, globals=None, locals=None, fromlist=(), level=0, real=builtins.__import__):
    if level == 0 and name in MODULES and not caller_may_use_unix():
        raise ModuleNotFoundError(f"No module named {name!r}", name=name)
    return real(name, globals, locals, fromlist, level)


def refuse_shells(event, details):
    if event == "subprocess.Popen" and Path(os.fsdecode(details[0])).name in SHELLS:
        raise FileNotFoundError(details[0])


for module, names in NAMES.items():
    module.__class__ = type("WithoutUnix", (ModuleType,), {name: hidden(name) for name in names.split()})
builtins.__import__ = guarded_import
sys.addaudithook(refuse_shells)

if roll := os.environ.get("WITHOUT_UNIX_ROLL"):
    with Path(roll).open("a", encoding="utf-8") as file:
        print(*sys.orig_argv[1:], file=file)
