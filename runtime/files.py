"""Writing files so that a reader, or a crash, never meets half of one."""

import os
import shutil
import uuid
from pathlib import Path


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a destination before the work that would fill it is done."""
    path = Path(path)
    if path.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder; name a file")
    if not path.parent.is_dir():
        raise ValueError(f"cannot write {path}: the folder {path.parent} does not exist")


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write beside the destination, then rename. Text is UTF-8 with Unix line ends."""
    check_writable(path)
    data = content.encode() if isinstance(content, str) else content
    target = Path(path)
    if target.exists() and not target.is_file():  # a device or a pipe must not be renamed over
        target.write_bytes(data)
        return
    target = target.resolve()
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from error
    finally:
        temporary.unlink(missing_ok=True)
