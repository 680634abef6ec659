"""Downloads of pinned sources. A file appears only whole and verified."""

import gzip
import hashlib
import zlib
from http.client import HTTPException, HTTPResponse
from pathlib import Path
from urllib.request import urlopen

from refanchor_data.errors import RunError
from refanchor_data.folders import Folders
from refanchor_data.provenance.hashing import file_sha256
from refanchor_data.provenance.sources import LOCAL_COPIES_VARIABLE, Source, expected_path, locate
from refanchor_data.storage import atomic_path

MAX_DOWNLOAD_BYTES = 8 * 2**30
_TIMEOUT_SECONDS = 60
_CHUNK_BYTES = 2**20


class _BadTransfer(Exception):
    pass


def fetch_source(source: Source, folders: Folders) -> bool:
    """Make a pinned source available. Returns whether it had to be downloaded."""
    destination = folders.downloads / source.path
    if expected_path(source, folders) != destination:
        locate(source, folders)
        return False
    if destination.is_file() and file_sha256(destination) == source.sha256:
        return False
    try:
        with atomic_path(destination) as temporary:
            _download(source, temporary)
    except (_BadTransfer, OSError, HTTPException, EOFError, ValueError, zlib.error) as error:
        unpack = ", unpack it" if source.gzipped else ""
        raise RunError(
            f"Could not fetch {source.path}: {error}.\n"
            f"Download {source.url} by hand{unpack} and put it at {destination}, or in a folder "
            f"named by {LOCAL_COPIES_VARIABLE}. Its SHA-256 must be {source.sha256}."
        ) from error
    return True


def _download(source: Source, target: Path) -> None:
    digest = hashlib.sha256()
    response: HTTPResponse
    with urlopen(str(source.url), timeout=_TIMEOUT_SECONDS) as response, target.open("wb") as file:
        stream = gzip.GzipFile(fileobj=response) if source.gzipped else response
        while chunk := stream.read(_CHUNK_BYTES):
            digest.update(chunk)
            file.write(chunk)
            if file.tell() > MAX_DOWNLOAD_BYTES:
                raise _BadTransfer(f"it is larger than {MAX_DOWNLOAD_BYTES // 2**30} GiB")
        # Sized reads end quietly when the server hangs up early.
        if response.length:
            raise _BadTransfer(f"the transfer was cut with {response.length} bytes to go")
    if digest.hexdigest() != source.sha256:
        raise _BadTransfer(f"the checksum is wrong (received {digest.hexdigest()})")
