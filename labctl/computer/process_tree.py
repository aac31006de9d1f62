"""Ending a program along with all that it has started.

That takes a process group, or on Windows a job object. `taskkill /T` misses a program whose parent has gone.
"""

import os
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

Tree = tuple["subprocess.Popen[bytes]", Callable[[], None]]  # a process, and what kills all of it

if sys.platform == "win32":
    import _winapi
    import ctypes
    from ctypes import c_int64, c_size_t
    from ctypes.wintypes import DWORD, HANDLE

    _kernel = ctypes.WinDLL("kernel32")
    _kernel.CreateJobObjectW.restype = HANDLE
    _SUSPENDED, _EXTENDED_LIMITS, _KILL_ON_CLOSE = 0x4, 9, 0x2000

    class _Limits(ctypes.Structure):  # JOBOBJECT_EXTENDED_LIMIT_INFORMATION
        _fields_ = (
            ("times", c_int64 * 2),
            ("flags", DWORD),
            ("sizes_count_and_affinity", c_size_t * 4),
            ("classes", DWORD * 2),
            ("io", c_int64 * 6),
            ("memory", c_size_t * 4),
        )

    @contextmanager
    def process_tree(command: str, **options: Any) -> Iterator[Tree]:
        """It has no window or terminal of ours. What has not been killed lives on after the block."""
        # It waits until it is in the job, so that it starts nothing outside.
        process = subprocess.Popen(command, creationflags=subprocess.CREATE_NO_WINDOW | _SUSPENDED, **options)
        handle = _winapi.OpenProcess(_winapi.PROCESS_ALL_ACCESS, False, process.pid)
        job = HANDLE(_kernel.CreateJobObjectW(None, None))
        _kernel.AssignProcessToJobObject(job, HANDLE(handle))
        ctypes.WinDLL("ntdll").NtResumeProcess(HANDLE(handle))
        _winapi.CloseHandle(handle)
        try:
            yield process, lambda: _kernel.TerminateJobObject(job, 1)
        finally:
            _kernel.CloseHandle(job)

    def take_children_along() -> None:
        """From now on, whatever this process starts ends with it."""
        job, limits = HANDLE(_kernel.CreateJobObjectW(None, None)), _Limits(flags=_KILL_ON_CLOSE)
        _kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, ctypes.byref(limits), ctypes.sizeof(limits))
        _kernel.AssignProcessToJobObject(job, HANDLE(_winapi.GetCurrentProcess()))

else:

    @contextmanager
    def process_tree(command: str, **options: Any) -> Iterator[Tree]:
        """It has no window or terminal of ours. What has not been killed lives on after the block."""
        process = subprocess.Popen(command, start_new_session=True, **options)

        def kill() -> None:
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)

        yield process, kill

    def take_children_along() -> None:
        """Only Windows can. Here, someone has to signal the group."""
