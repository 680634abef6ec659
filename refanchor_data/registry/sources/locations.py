"""Tells what kind of source a path or URL is, and says what a file of the wrong kind is."""

import logging
import re
from pathlib import Path

from refanchor_data.errors import InputError
from refanchor_data.registry.sources.flat_files import ExportFolder, ExportZip, zip_names
from refanchor_data.registry.sources.interface import RegistrySource
from refanchor_data.registry.tables import Tables

_AACT = "AACT's pipe-delimited zip, from https://aact.ctti-clinicaltrials.org"
_EITHER = f"Name {_AACT}, or a JSON download from ClinicalTrials.gov."
_SITE_CSV = (
    "this is ClinicalTrials.gov's CSV download, which has no MeSH headings or linked papers. "
    "Download the same search again, and choose JSON with all fields."
)
_DUMP = f"this is a PostgreSQL dump. Restore it and give the database's URL, or download {_AACT}."
# What the first bytes of a file say that it is.
_WRONG_FILES = {
    rb"PGDMP|(--\s+)+PostgreSQL database dump": _DUMP,
    rb"[^\n]*\b(NCT Number|Study Title)\"?[,;\t]": _SITE_CSV,
    rb"(id\|)?nct_id\|": "this is one table of an AACT export. Name the whole zip, or its folder.",
    rb"(?i)\s*<(!doctype )?html": f"this is a web page, perhaps a sign-in form. {_EITHER}",
    rb"\s*<": f"this is XML, which cannot be read as a registry. {_EITHER}",
    rb"\xff\xfe|\xfe\xff": "this is UTF-16 text. Use the file as it was downloaded, in UTF-8.",
    rb"\x1f\x8b": "this is a gzip file. Unpack it, and name what it holds.",
    rb"(?s).{8}DUCK": "this is a DuckDB file. `audit` reads a snapshot whose name ends in .duckdb.",
}
# What the names in a zip or folder that holds no export say that it is.
_WRONG_ARCHIVES = {
    r".*\.dmp": _DUMP,
    r"ctg-studies.*\.csv": _SITE_CSV,
    r"NCT\d+\.xml": f"these are XML records, which cannot be read. {_EITHER}",
}
_DATED_NAME = re.compile(r"\d{8}|\d{4}-\d\d-\d\d")
_SNIFFED_BYTES = 512
_log = logging.getLogger(__name__)


class WrongKindError(InputError):
    """The file may be whole, but is not one of the kinds that can be read."""


def postgres_source(url: str, lockout_minutes: float, tables: Tables) -> RegistrySource:
    # psycopg takes 0.4 s to import, and most runs read files.
    from refanchor_data.registry.sources.postgres import PostgresSource

    return PostgresSource(url, lockout_minutes, tables)


def file_source(path: Path, tables: Tables, search: str | None = None) -> RegistrySource:
    """Return the AACT export or JSON download at `path`, going by its content."""
    if not path.exists():
        raise InputError(_not_found(path))
    if _is_json_download(path):
        # NumPy and ijson are slow to import, and most runs read AACT.
        from refanchor_data.registry.sources.json_download import JsonDownload

        return JsonDownload(path, tables, search)
    if search:
        raise WrongKindError(
            f"{path}: this is an AACT export, and a search is declared only for a JSON download "
            "from ClinicalTrials.gov. Remove the search."
        )
    return ExportFolder(path, tables) if path.is_dir() else ExportZip(path, tables)


def newest_source(folder: Path, tables: Tables, search: str | None = None) -> RegistrySource:
    """Return the newest export in a watched folder, passing over files of other kinds.

    Age goes by the date that starts AACT's file names; if any lacks one, by modification time.
    A zip that is cut short is not passed over, since it may be the newest export.
    """
    kinds, passed_over = {}, []
    for path in sorted([*folder.glob("*.zip"), *folder.glob("*.json")]):
        if path.name.startswith("."):
            continue
        try:
            kinds[path] = _is_json_download(path)
        except WrongKindError as error:
            passed_over.append(str(error))
        except InputError:
            kinds[path] = bool(search)
    # A stray search result must not replace the whole registry, nor the reverse.
    wants_json = bool(search) or all(kinds.values())
    candidates = [path for path, is_json in kinds.items() if is_json == wants_json] or [*kinds]
    if not candidates:
        raise InputError(
            " ".join([f"{folder}: there is no export here yet. Add {_AACT}.", *passed_over])
        )
    dated = all(_DATED_NAME.match(path.name) for path in candidates)

    def age(path: Path) -> tuple[str, int, str]:
        day = path.name.replace("-", "")[:8] if dated else ""
        return day, path.stat().st_mtime_ns, path.name

    for reason in passed_over:
        _log.info("Passed over %s", reason)
    return file_source(max(candidates, key=age), tables, search)


def _not_found(path: Path) -> str:
    # A mistyped URL is not quoted back, since it may hold a password.
    existing = next((folder for folder in path.parents if folder.exists()), Path())
    if re.search(r"[@=]|\w\w:", "/".join(path.parts[len(existing.parts) :])):
        return (
            "The source is not a file or folder here, nor a URL that starts with postgresql://. "
            "Download an export first, or write the URL as postgresql://HOST:PORT/DATABASE."
        )
    return f"{path}: not found. {_EITHER}"


def _is_json_download(path: Path) -> bool:
    """Return False for an AACT export, and raise for what is neither."""
    if path.is_dir():
        return _holds_json(path, [each.name for each in path.iterdir()])
    with path.open("rb") as file:
        start = file.read(_SNIFFED_BYTES).removeprefix(b"\xef\xbb\xbf")
    if re.match(rb"\s*[\[{]", start):
        return True
    if b"PK".startswith(start[:2]):
        return _holds_json(path, zip_names(path))
    for pattern, problem in _WRONG_FILES.items():
        if re.match(pattern, start):
            raise WrongKindError(f"{path}: {problem}")
    raise WrongKindError(f"{path}: this is neither a zip nor JSON. {_EITHER}")


def _holds_json(path: Path, names: list[str]) -> bool:
    if "studies.txt" in names:
        return False
    for pattern, problem in _WRONG_ARCHIVES.items():
        if any(re.fullmatch(pattern, name) for name in names):
            raise WrongKindError(f"{path}: {problem}")
    if "calculated_values.txt" in names:
        return False
    if any(name.lower().endswith(".json") for name in names):
        return True
    raise WrongKindError(f"{path}: holds no studies.txt and no JSON files. {_EITHER}")
