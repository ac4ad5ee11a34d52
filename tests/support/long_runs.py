"""Runs `topokura` in a process group of its own, and strikes it at a chosen point of its search.

As a script it takes the strike and then the command line. The point depends on the search, never on the clock.
"""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from functools import partial

import psutil

PATIENCE = 120


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


def _members(group):
    members = []
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if os.getpgid(process.pid) == group and process.status() != psutil.STATUS_ZOMBIE:
                members.append(process)
    return members


@contextmanager
def started(*command, **options):
    """A process that leads its own group, as a terminal's command does. The group ends with the block."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "TERM": "xterm", "COLUMNS": "200"}
    with subprocess.Popen(
        [*map(str, command)], start_new_session=True, env=environment, **options
    ) as process:
        try:
            yield process
        finally:
            for member in _members(process.pid):
                with suppress(psutil.Error):
                    member.kill()


def struck(strike, *arguments):
    """The status, output and errors of a command, which must leave no process behind."""
    with started(sys.executable, __file__, strike, *arguments) as process:
        output, errors = process.communicate(timeout=PATIENCE)
        eventually(lambda: not _members(process.pid))
    return process.returncode, output, without_note_on_faces(errors)


def without_note_on_faces(errors):
    """These runs are on the vertices of honeycombs, whose faces are noted once."""
    return re.sub(r"warning: at --dim 0 the faces do not enter.*\n", "", errors, count=1)


def _workers():
    return [child for child in psutil.Process().children() if "LokyProcess" in " ".join(child.cmdline())]


def _ctrl_c():
    os.killpg(0, signal.SIGINT)


def _ctrl_c_twice():
    _ctrl_c()
    time.sleep(0.5)
    _ctrl_c()


def _ctrl_c_and_its_echo():
    from topokura_exact.cli import running

    running._ECHO_SECONDS = PATIENCE
    _ctrl_c()
    _ctrl_c()


_STRIKES = {
    "ctrl-c": _ctrl_c,
    "ctrl-c twice": _ctrl_c_twice,
    "ctrl-c and its echo": _ctrl_c_and_its_echo,
    "terminate": lambda: os.killpg(0, signal.SIGTERM),
    "kill": lambda: os.kill(os.getpid(), signal.SIGKILL),
    "kill a worker": lambda: _workers()[0].kill(),
}


def _in_small_steps(in_worker=False, *arguments):
    """Even a small search then has many tasks."""
    from topokura_exact.runtime import executors
    from topokura_exact.solvers.normal import problem

    if in_worker:
        executors._start_worker(*arguments)
    problem._BATCH_ENTRIES = 400


def _main():
    from topokura_exact.cli.main import main
    from topokura_exact.runtime import checkpoint, executors, tasks

    name, report, start = sys.argv.pop(1), tasks._report, executors._Processes.start
    strikes = [_STRIKES[name]] if name in _STRIKES else []
    if name != "none":
        tasks._SLICE_SECONDS = tasks._REPORT_SECONDS = tasks._HEAD_START_SECONDS = 0
        checkpoint.Checkpoint.due = True
        executors._start_worker = partial(_in_small_steps, True)
        _in_small_steps()

    def report_and_strike(state, *rest):
        report(state, *rest)
        if strikes and state.remaining and state.findings.get("count"):
            strikes.pop()()

    def start_and_strike(processes):
        start(processes)
        for _ in range(20):  # Some of these meet the workers as they load.
            time.sleep(0.02)
            for worker in _workers():
                worker.send_signal(signal.SIGINT)

    tasks._report = report_and_strike
    if name == "ctrl-c to loading workers":
        executors._Processes.start = start_and_strike
    main()


if __name__ == "__main__":
    _main()
