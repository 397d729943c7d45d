"""Runs a command as a subreaper, and writes the kernel's account of it to the file `account`.

`descendants_s` is the processor time of all that the command started, without the command's own.
`left` names the processes that outlived the command. They are killed, so that a test leaves none.
"""

import ctypes
import json
import os
import resource
import signal
import sys
from pathlib import Path

PR_SET_CHILD_SUBREAPER = 36


def children():
    return [int(pid) for pid in Path(f"/proc/self/task/{os.getpid()}/children").read_text().split()]


def own_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()
    user, system = fields[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def reaped_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


assert ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) == 0
# A launcher of Python may have reaped children before its exec.
before = reaped_seconds()
command = os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ, setsigdef=[signal.SIGPIPE])
# The command's own time can be read only until it is reaped.
os.waitid(os.P_PID, command, os.WEXITED | os.WNOWAIT)
own = own_seconds(command)
_, status = os.waitpid(command, 0)

left = []
while orphans := children():
    for pid in orphans:
        if os.waitpid(pid, os.WNOHANG) == (0, 0):
            left.append(Path(f"/proc/{pid}/comm").read_text().strip())
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)

account = {"descendants_s": reaped_seconds() - before - own, "left": left}
Path("account").write_text(json.dumps(account) + "\n")
sys.exit(os.waitstatus_to_exitcode(status))
