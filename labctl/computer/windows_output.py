"""Writing to a console or a pipe on Windows, so that a write that is stuck holds up nothing else.

A stuck write holds the stream's locks. Many libraries look at the standard streams as they load, so an
import on another thread would wait for it.
"""

import io
import sys

if sys.platform == "win32":
    import _winapi
    import msvcrt
    import time

    _WAIT, _NOWAIT = 0, 1
    _PIECE_BYTES = 512  # A pipe may take nothing of a piece that is larger than its buffer.

    def write_aside(stream: io.TextIOWrapper, text: str) -> bool:
        """False for a stream of another kind, which is left to the caller."""
        try:
            handle = msvcrt.get_osfhandle(stream.fileno())
            if type(getattr(stream.buffer, "raw", stream.buffer)).__name__ == "_WindowsConsoleIO":
                with open("CONOUT$", "w", encoding="utf-8") as console:  # noqa: PTH123
                    console.write(text)
                return True
            _winapi.SetNamedPipeHandleState(handle, _WAIT, None, None)
        except OSError:
            return False
        data, pause_s = memoryview(text.replace("\n", "\r\n").encode(stream.encoding)), 0.0
        while data:
            _winapi.SetNamedPipeHandleState(handle, _NOWAIT, None, None)  # Other programs may share it.
            try:
                written = _winapi.WriteFile(handle, bytes(data[:_PIECE_BYTES]))[0]
            finally:
                _winapi.SetNamedPipeHandleState(handle, _WAIT, None, None)
            data, pause_s = data[written:], 0.0 if written else min(0.1, pause_s + 0.001)
            time.sleep(pause_s)
        return True

else:

    def write_aside(stream: io.TextIOWrapper, text: str) -> bool:
        return False
