"""Write a file whole or not at all."""

import os
import secrets
import stat
from contextlib import suppress
from functools import partial
from pathlib import Path


def write_whole(path: Path, content: bytes) -> None:
    """Write beside the destination and then rename, so that a failure leaves the old file.

    A file that is replaced keeps its permissions, and its owner and group where that is allowed.
    """
    target = path.resolve()
    draft = target.with_name(f".serolib-{secrets.token_hex(8)}")
    try:
        old = target.stat() if target.exists() else None
        with open(draft, "xb", opener=partial(os.open, mode=0o600 if old else 0o666)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if old:
            for owner in ((-1, old.st_gid), (old.st_uid, -1)):
                with suppress(OSError, AttributeError):  # Windows has no chown
                    os.chown(draft, *owner)
            draft.chmod(stat.S_IMODE(old.st_mode))
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
