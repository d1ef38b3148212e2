"""Published files: where each is, and how it reaches the cache."""

import hashlib
import os
import time
from pathlib import Path
from typing import NamedTuple

from sojourn._base.errors import InputError, import_extra
from sojourn._base.files import whole_file

_HOST = "https://raw.githubusercontent.com"
_NO_DOWNLOADS = "none"
_TIMEOUT = 30  # seconds without an answer, after which the network counts as absent
_PAUSES = (0.5, 1, 2)  # seconds before each further try
_BUSY = (408, 429, 500, 502, 503, 504)  # the statuses of HTTP that may pass
_ABSENT = "is absent"


class UnavailableError(InputError, OSError):
    """A published file that is not in the cache, and could not be downloaded whole."""


class Published(NamedTuple):
    """One version of a file in a public repository."""

    repository: str
    commit: str
    path: str
    sha256: str

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    def address(self, host: str = _HOST) -> str:
        return f"{host.rstrip('/')}/{self.repository}/{self.commit}/{self.path}"


def cache_folder() -> Path:
    if chosen := os.environ.get("SOJOURN_DATA_DIR"):
        return Path(chosen).expanduser().absolute()
    return Path(import_extra("pooch", "data").os_cache("sojourn"))


def fetch(*files: Published) -> list[Path]:
    """Return the paths of these files in the cache. Those that are missing or damaged are downloaded."""
    folder = cache_folder()
    faults = {file: fault for file in files if (fault := _fault(folder / file.name, file.sha256))}
    for done, (file, fault) in enumerate(faults.items()):
        if reason := _download(file, folder):
            subject = file.name if fault == _ABSENT else f"{folder / file.name} {fault}, and a new copy"
            addresses = "".join(f"\n  {one.address()}" for one in list(faults)[done:])
            raise UnavailableError(
                f"{subject} could not be downloaded: {reason}. Get the following in another way, and save "
                f"it unchanged and under its own name in the folder {folder}{addresses}"
            )
    return [folder / file.name for file in files]


def _fault(path: Path, sha256: str) -> str | None:
    """Say what is wrong with a file in the cache, if anything."""
    try:
        whole = hashlib.sha256(path.read_bytes()).hexdigest() == sha256
    except (FileNotFoundError, NotADirectoryError):
        return _ABSENT
    except OSError as error:
        return f"cannot be read ({error.strerror or error})"
    return None if whole else "differs from the published file"


def _download(file: Published, folder: Path) -> str | None:
    """Put a file in the folder, or return the reason why it is not there."""
    host = os.environ.get("SOJOURN_DATA_URL") or _HOST
    if host.lower() == _NO_DOWNLOADS:
        return f"SOJOURN_DATA_URL is {host!r}"
    if not host.startswith(("https://", "http://")):
        raise InputError(
            f"SOJOURN_DATA_URL is {host!r}. Give an address that starts with https:// or http://, or "
            f"{_NO_DOWNLOADS!r} to forbid downloads."
        )
    requests = import_extra("requests", "data")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Unlike a temporary file, this one gets the usual permissions, so that others can share the cache.
        with whole_file(folder / file.name) as stream:
            content = _content(file.address(host))
            if hashlib.sha256(content).hexdigest() != file.sha256:
                raise UnavailableError
            stream.write(content)
    except UnavailableError:
        return "what arrived has the wrong checksum, so it is damaged and was not kept"
    except requests.HTTPError as error:
        return f"{host} answered with error {error.response.status_code}"
    except requests.RequestException as error:
        return f"the connection to {host} failed ({type(error).__name__})"
    except OSError as error:
        return (
            f"the cache cannot be written ({error.strerror or error}), but SOJOURN_DATA_DIR can name another"
        )
    return None


def _content(address: str) -> bytes:
    """Return what is at an address. A server that is busy, or that hangs up, is asked again."""
    requests = import_extra("requests", "data")

    def get() -> bytes:
        response = requests.get(address, timeout=_TIMEOUT)
        response.raise_for_status()
        return response.content

    for pause in _PAUSES:
        try:
            return get()
        except requests.HTTPError as error:
            if error.response.status_code not in _BUSY:
                raise
        except requests.Timeout:
            raise
        except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError):
            pass
        time.sleep(pause)
    return get()
