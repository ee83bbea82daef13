"""Files packed with gzip, whatever they hold."""

import gzip
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from tdn.errors import TdnError
from tdn.readers.formats.limits import check_ratio

GZIP_MARK = b"\x1f\x8b"
_BLOCK = 2**20


@contextmanager
def unpacked(file: BinaryIO) -> Iterator[BinaryIO]:
    """The contents in a temporary file, because readers seek and make several passes."""
    with tempfile.TemporaryFile() as contents:
        try:
            for block in _blocks(file):
                contents.write(block)
            contents.seek(0)
        except OSError as error:
            raise TdnError(
                f"It cannot be unpacked ({error.strerror}). Set TMPDIR to a folder with room."
            ) from error
        if contents.read(len(GZIP_MARK)) == GZIP_MARK:
            raise TdnError("It is packed with gzip twice. Unpack it once.")
        contents.seek(0)
        yield contents


def _blocks(file: BinaryIO) -> Iterator[bytes]:
    size = 0
    try:
        with gzip.GzipFile(fileobj=file, mode="rb") as members:
            while block := members.read(_BLOCK):
                size += len(block)
                check_ratio(size, file.tell())
                yield block
    except EOFError as error:
        raise TdnError("It is a gzip file that is cut short. Copy or export it again.") from error
    except (gzip.BadGzipFile, zlib.error) as error:
        raise TdnError(f"It is a damaged gzip file ({error}). Copy or export it again.") from error
