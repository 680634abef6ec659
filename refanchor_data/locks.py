"""Locks between processes that work on one project. A killed process leaves none held."""

from filelock import FileLock

from refanchor_data.folders import Folders


def named_lock(folders: Folders, name: str) -> FileLock:
    locks = folders.state / "locks"
    locks.mkdir(parents=True, exist_ok=True)
    return FileLock(locks / f"{name}.lock")
