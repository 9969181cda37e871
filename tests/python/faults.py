"""Runs a command whose system calls on files wait for our word, so that any one of them can be made to fail.

The kernel hands them over through a seccomp filter, which sees all threads in one order and needs no privileges.
"""

import ctypes
import fcntl
import os
import platform
import select
import socket
import struct
import subprocess
from dataclasses import dataclass

NUMBERS = {
    "x86_64": {
        "seccomp": [317],
        "read": [0, 17, 19],
        "write": [1, 18, 20, 77],
        "sync": [74, 75],
        "rename": [82, 86, 264, 265, 316],
        "open": [257],
    },
    "aarch64": {
        "seccomp": [277],
        "read": [63, 65, 67],
        "write": [46, 64, 66, 68],
        "sync": [82, 83],
        "rename": [37, 38, 276],
        "open": [56],
    },
}.get(platform.machine())
IS_POSSIBLE = platform.system() == "Linux" and NUMBERS is not None
RECEIVE, SEND, GO_ON = 0xC0502100, 0xC0182101, 1
LIBC = ctypes.CDLL(None, use_errno=True)


@dataclass
class Call:
    # "read", "write", "sync", "rename" or "create".
    kind: str
    # The file, for the first three.
    path: str
    process: int


def install_filter(channel):
    watched = [number for kind, numbers in NUMBERS.items() if kind != "seccomp" for number in numbers]
    load_number, jump_if_equal, answer, allow, ask = 0x20, 0x15, 0x06, 0x7FFF0000, 0x7FC00000
    tests = [(jump_if_equal, len(watched) - at, 0, number) for at, number in enumerate(watched)]
    steps = [(load_number, 0, 0, 0), *tests, (answer, 0, 0, allow), (answer, 0, 0, ask)]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
    no_new_privileges, set_filter, with_listener = 38, 1, 8
    LIBC.prctl(no_new_privileges, 1, 0, 0, 0)
    program = struct.pack("HP", len(steps), ctypes.addressof(code))
    socket.send_fds(channel, [b"."], [LIBC.syscall(NUMBERS["seccomp"][0], set_filter, with_listener, program)])


def obey_permissions():
    """For a child of root, which could otherwise write anywhere."""
    drop_capability, override_permissions = 24, 1
    LIBC.prctl(drop_capability, override_permissions, 0, 0, 0)


def call_of(folder, process, thread, number, arguments):
    kind = next(kind for kind, numbers in NUMBERS.items() if number in numbers)
    if kind == "open":
        creates = arguments[2] & os.O_CREAT or arguments[2] & os.O_TMPFILE == os.O_TMPFILE
        return Call("create", "", process) if creates else None
    path = "" if kind == "rename" else os.readlink(f"/proc/{thread}/fd/{arguments[0] & 0xFFFFFFFF}")
    return Call(kind, path, process) if kind == "rename" or path.startswith(str(folder.resolve())) else None


def run(command, folder, decide, stdin=b""):
    """`decide` gets each call on a file in `folder`, and returns the error number that it fails with, or 0."""
    ours, theirs = socket.socketpair()
    files = [os.memfd_create(name) for name in ("in", "out", "err")]
    os.pwrite(files[0], stdin, 0)
    streams = dict(zip(("stdin", "stdout", "stderr"), files))
    with ours, theirs:
        prepare = {"preexec_fn": lambda: install_filter(theirs), "close_fds": False}
        child = subprocess.Popen(command, cwd=folder, **streams, **prepare)
        listener, ended = socket.recv_fds(ours, 1, 1)[1][0], os.pidfd_open(child.pid)
    try:
        while ended not in (ready := select.select([listener, ended], [], [], 120)[0]):
            assert ready, f"{command} hangs"
            if not select.select([ended], [], [], 0)[0] and is_asking(listener):
                answer_one(listener, folder, child.pid, decide)
        texts = [os.pread(file, 1 << 20, 0).decode(errors="replace") for file in files[1:]]
        return subprocess.CompletedProcess(command, child.wait(), *texts)
    finally:
        child.kill()
        for descriptor in (listener, ended, *files):
            os.close(descriptor)


def is_asking(listener):
    poll = select.poll()
    poll.register(listener, select.POLLIN)
    return any(events & select.POLLIN for _, events in poll.poll(0))


def answer_one(listener, folder, process, decide):
    question = bytearray(80)
    try:
        fcntl.ioctl(listener, RECEIVE, question)
        key, thread, _, number, _, _, *arguments = struct.unpack("QIIiIQ6Q", question)
        call = call_of(folder, process, thread, number, arguments)
        error = call and decide(call)
        fcntl.ioctl(listener, SEND, struct.pack("QqiI", key, 0, -(error or 0), 0 if error else GO_ON))
    except (FileNotFoundError, ProcessLookupError):
        # The thread that asked has been killed.
        pass
