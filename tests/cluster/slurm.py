"""Starts and stops a SLURM of one node on 127.0.0.1, as the user who calls it.

    slurm.py start|stop FOLDER

FOLDER/slurm.conf exists only while it runs. Where it cannot start, the exit code is 77.
"""

import getpass
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

DAEMONS = ["slurmctld", "slurmd"]
LIFETIME = 1800  # Seconds, should CTest be killed before it stops them.
# The daemons listen at the address of the host's name, so they are told that it is localhost.
AS_LOCALHOST = ["LD_PRELOAD=libnss_wrapper.so", "NSS_WRAPPER_HOSTNAME=localhost"]

# The node claims four CPUs whatever it has, and requeued jobs may start again at once.
SETTINGS = """\
ClusterName=throng
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/none
CredType=cred/none
AuthInfo=cred_expire=5
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4
PartitionName=test Nodes=localhost Default=YES State=UP
"""


def free_ports():
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        return a.getsockname()[1], b.getsockname()[1]


def client(*command):
    try:
        return subprocess.run(command, capture_output=True, text=True, timeout=10).stdout.strip()
    except subprocess.TimeoutExpired:
        return None


def wait_until(condition, seconds):
    deadline = time.monotonic() + seconds
    while not (met := condition()) and time.monotonic() < deadline:
        time.sleep(0.1)
    return met


def running(folder):
    """The daemons of this folder. A process id alone might have passed to another program."""
    found = []
    for file in folder.glob("*.pid"):
        try:
            pid = int(file.read_text())
            if bytes(folder / "slurm.conf") in Path(f"/proc/{pid}/cmdline").read_bytes():
                found.append(pid)
        except (OSError, ValueError):
            continue
    return found


def stop(folder):
    if len(running(folder)) == len(DAEMONS):
        client("scancel", "--partition=test")
        wait_until(lambda: client("squeue", "--noheader") == "", 20)
    for number in (signal.SIGTERM, signal.SIGKILL):
        for pid in running(folder):
            os.kill(pid, number)
        wait_until(lambda: not running(folder), 10)
    (folder / "slurm.conf").unlink(missing_ok=True)
    return bool(running(folder))


def start(folder):
    path = os.environ["PATH"] + ":/usr/sbin"
    missing = [name for name in [*DAEMONS, "sbatch"] if not shutil.which(name, path=path)]
    if missing or client("env", *AS_LOCALHOST, "hostname") != "localhost":
        print("Skipped: this needs slurmctld, slurmd, slurm-client and libnss-wrapper.")
        return 77
    stop(folder)
    shutil.rmtree(folder, ignore_errors=True)
    for name in ("state", "spool"):
        (folder / name).mkdir(parents=True)
    settings = folder / "slurm.conf"
    settings.write_text(SETTINGS.format(folder=folder, user=getpass.getuser(), ports=free_ports()))
    # The plugin for cgroup v2 needs systemd, even where no plugin uses cgroups.
    (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
    for name in DAEMONS:
        with open(folder / f"{name}.log", "w") as log:
            subprocess.Popen(
                ["timeout", str(LIFETIME), "env", *AS_LOCALHOST, name, "-D", "-f", settings],
                env={**os.environ, "PATH": path}, cwd=folder, start_new_session=True,
                stdin=subprocess.DEVNULL, stdout=log, stderr=log,
            )
    if wait_until(lambda: client("sinfo", "--noheader", "--format=%t") == "idle", 40):
        return 0
    stop(folder)
    print("Skipped: SLURM did not start.", *(log.read_text() for log in folder.glob("*.log")))
    return 77


if __name__ == "__main__":
    home = Path(sys.argv[2]).resolve()
    os.environ["SLURM_CONF"] = str(home / "slurm.conf")
    sys.exit({"start": start, "stop": stop}[sys.argv[1]](home))
