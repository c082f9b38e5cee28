"""Standard output and standard error on which printing does not fail."""

import contextlib
import errno
import io
import os
import sys
from collections.abc import Iterator
from typing import Any

from ..errors import InputError

_READER_GONE = (errno.EPIPE, errno.EINVAL)  # Windows reports a closed pipe as EINVAL.


class _Forgiving:
    """Escapes what the stream's encoding lacks, and falls silent once its reader, such as `head`, has gone."""

    def __init__(self, stream: Any) -> None:
        self._stream = io.StringIO() if stream is None else stream

    def __getattr__(self, name: str) -> Any:
        if name == "buffer":  # Click would write to it, and so around this class.
            raise AttributeError(name)
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._guard():
            try:
                self._stream.write(text)
            except UnicodeEncodeError:
                encoding = self._stream.encoding
                self._stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        return len(text)

    def writelines(self, lines: Iterator[str]) -> None:
        self.write("".join(lines))

    def flush(self) -> None:
        with self._guard():
            self._stream.flush()

    def write_utf8(self, text: str) -> None:
        """For text that is a file's content, and so is UTF-8 whatever the console's encoding."""
        self.flush()
        if not hasattr(self._stream, "buffer"):
            self.write(text)
            return
        with self._guard():
            self._stream.buffer.write(text.encode("utf-8", "replace"))
        self.flush()

    @contextlib.contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # Python flushes the stream again as it exits, so what is left in it needs somewhere to go.
            with contextlib.suppress(OSError, AttributeError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
            self._stream = io.StringIO()
            if not isinstance(error, BrokenPipeError) and error.errno not in _READER_GONE:
                raise InputError(f"cannot write the output: {error.strerror}") from error


@contextlib.contextmanager
def forgiving_streams() -> Iterator[None]:
    output, errors = _Forgiving(sys.stdout), _Forgiving(sys.stderr)
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(errors):  # type: ignore[type-var]
        try:
            yield
        finally:
            with contextlib.suppress(InputError):
                output.flush()
