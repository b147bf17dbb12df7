"""A Delta Lake folder keeps the files that it has replaced. Its log says which of them are the table now."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import polars as pl

from sellthrough.base.errors import InputError

DELTA_LOG = "_delta_log"
_ENTRY = re.compile(r"(\d{20})\.(json|checkpoint(?:\.\d+\.\d+)?\.parquet)")
_REMEDY = "Export the table as plain Parquet or CSV."


def live_files(folder: Path) -> list[Path]:
    """Return the Parquet files of the table's latest version, in a fixed order."""
    added: dict[str, Any] = {}
    try:
        for actions in _versions(folder / DELTA_LOG):
            for action in actions:
                added.pop((action.get("remove") or {}).get("path", ""), None)
                if "columnMapping.physicalName" in (action.get("metaData") or {}).get("schemaString", ""):
                    raise InputError(f"its {DELTA_LOG} renames the columns of its files. {_REMEDY}")
            added |= {action["add"]["path"]: action["add"] for action in actions if action.get("add")}
        files = sorted(folder / unquote(path) for path in added)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError, pl.exceptions.PolarsError):
        raise InputError(f"its {DELTA_LOG} is damaged. {_REMEDY}") from None
    if any(entry.get("deletionVector") for entry in added.values()):
        raise InputError(f"its {DELTA_LOG} marks rows as deleted within files. {_REMEDY}")
    for file in files:
        if ".." in file.parts[len(folder.parts) :] or not file.is_relative_to(folder) or not file.is_file():
            raise InputError(f'its {DELTA_LOG} lists "{file.name}", which is not in the folder. {_REMEDY}')
    return files


def _versions(log: Path) -> Iterator[list[dict[str, Any]]]:
    """Yield the actions of the latest checkpoint, which sums up all before it, and then of each later commit."""
    entries = sorted((int(found[1]), path) for path in log.iterdir() if (found := _ENTRY.fullmatch(path.name)))
    start = max((version for version, path in entries if path.suffix == ".parquet"), default=-1)
    commits = {version: path for version, path in entries if version > start}
    if not entries or list(commits) != list(range(start + 1, start + 1 + len(commits))):
        raise InputError(f"its {DELTA_LOG} lacks some versions. {_REMEDY}")
    for version, path in entries:
        if version == start and path.suffix == ".parquet":
            yield pl.read_parquet(path, glob=False).select(pl.selectors.by_name("add", "metaData")).to_dicts()
    for path in commits.values():
        yield [json.loads(line) for line in path.read_bytes().splitlines() if line.strip()]
