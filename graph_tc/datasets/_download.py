"""Find a data file in the data home, downloading it if need be."""

import dataclasses
import hashlib
import http.client
import io
import math
import os
import ssl
import sys
import urllib.request
import zipfile
import zlib
from pathlib import Path

from ._common import PathLike, atomic_write

# A KeyError means that an archive lacks the member.
_DOWNLOAD_ERRORS = (OSError, http.client.HTTPException, zipfile.BadZipFile, zlib.error, KeyError)


@dataclasses.dataclass(frozen=True)
class RemoteFile:
    """A published file, and its `path` under the data home.

    If `zipped`, the address gives an archive that holds the file under that same path. A `note`
    is added to the instructions for getting it by hand.
    """

    path: str
    url: str
    sha256: str
    zipped: bool = False
    note: str = ""

    def matches(self, content: bytes) -> bool:
        """Whether `content` has the published checksum."""
        return hashlib.sha256(content).hexdigest() == self.sha256


def fetch_file(
    remote: RemoteFile, data_home: PathLike | None, download_if_missing: bool, timeout: float
) -> Path:
    """Return the path of a local copy whose checksum is right."""
    if not 0 < timeout < math.inf:
        raise ValueError(f"timeout must be a positive number of seconds, not {timeout!r}.")
    path = _resolve_data_home(data_home) / remote.path
    if path.exists():
        if remote.matches(path.read_bytes()):
            return path
        raise OSError(
            f"{path} is damaged, or is another file: its SHA-256 checksum should be "
            f"{remote.sha256}. Delete it and fetch again. {_instructions(remote, path)}"
        )
    if not download_if_missing:
        raise FileNotFoundError(
            f"{path} is missing, and download_if_missing is False. {_instructions(remote, path)}"
        )
    try:
        content = _download(remote, timeout)
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as file:
            file.write(content)
    except _DOWNLOAD_ERRORS as error:
        raise OSError(
            f"Could not download {remote.path}: {_describe(error)}. {_instructions(remote, path)}"
        ) from error
    return path


def _resolve_data_home(data_home: PathLike | None) -> Path:
    """The folder of data files: the given one, or GRAPH_TC_DATA, or one in the cache."""
    if data_home is None:
        data_home = os.environ.get("GRAPH_TC_DATA") or Path(_cache_folder(), "graph_tc")
    return Path(data_home).expanduser().absolute()


def _cache_folder() -> str:
    """Where this operating system keeps a user's caches."""
    if sys.platform == "win32":
        return os.environ.get("LOCALAPPDATA") or "~/AppData/Local"
    if sys.platform == "darwin":
        return "~/Library/Caches"
    return os.environ.get("XDG_CACHE_HOME") or "~/.cache"


def _download(remote: RemoteFile, timeout: float) -> bytes:
    """The content of the file, unpacked and checked."""
    # The files take a few megabytes, so they are checked in memory before they reach the disk.
    with urllib.request.urlopen(remote.url, timeout=timeout) as response:
        content = response.read()
    if remote.zipped:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            content = archive.read(remote.path)
    if not remote.matches(content):
        raise OSError(f"the server sent a file whose SHA-256 checksum is not {remote.sha256}")
    return content


def _describe(error: Exception) -> str:
    """Why a download failed, with an explanation if the cause is a certificate."""
    if isinstance(getattr(error, "reason", None), ssl.SSLCertVerificationError):
        return (
            f"the server's certificate could not be verified ({error}). Either it has lapsed, "
            "which only the publisher can mend, or this Python lacks root certificates. "
            "Verification is never turned off; try again later"
        )
    return str(error)


def _instructions(remote: RemoteFile, path: Path) -> str:
    """How to put the file at `path` by hand."""
    what = f"its member {remote.path}" if remote.zipped else "it"
    return (
        f"To get it by hand, download {remote.url} and save {what} as {path} "
        f"(data_home or GRAPH_TC_DATA chooses another folder). {remote.note}"
    ).rstrip()
