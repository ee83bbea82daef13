"""Public data sets: from a folder the user names, or downloaded once and checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from tdn.errors import TdnError


@dataclass(kw_only=True)
class PublicFiles:
    root: str | None
    url: str
    cache: str | None
    checksums: Mapping[str, str]

    def path(self, name: str) -> Path:
        if self.root is None:
            return self._download(name)
        path = Path(str(self.root)).expanduser() / name
        if not path.is_file():
            raise TdnError(
                f"{path} does not exist. Point data.root at the folder that holds {name}, "
                "or leave data.root out to download the files."
            )
        return path

    def _download(self, name: str) -> Path:
        import pooch

        folder = Path(self.cache or pooch.os_cache("tdn")) / type(self).__name__
        url = f"{self.url.rstrip('/')}/{name}"
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        try:
            return Path(pooch.retrieve(url, f"sha256:{self.checksums[name]}", name, folder))
        except OSError as error:
            cause = f"Could not download {url} ({type(error).__name__})"
        except ValueError:
            cause = f"{url} does not have the expected checksum"
        raise TdnError(f"{cause}. Try again, or get the files and set data.root to their folder.")
