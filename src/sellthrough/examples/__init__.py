"""The bundled examples. Each is NAME.toml, whose first line describes it, and any tables called NAME-*.csv."""

from pathlib import Path

from sellthrough.base.errors import InputError, suggest
from sellthrough.base.files import read_bytes, replacing

FOLDER = Path(__file__).parent


def descriptions() -> dict[str, str]:
    files = sorted(FOLDER.glob("*.toml"), key=lambda file: file.stem)
    return {file.stem: file.read_text("utf-8").partition("\n")[0].lstrip("# ") for file in files}


def write(name: str | None, folder: Path) -> list[Path]:
    """Copy one example, or all. A file that the user has changed is never overwritten."""
    known = descriptions()
    names = list(known) if name is None else [name.removesuffix(".toml")]
    if names[0] not in known:
        raise InputError(f'unknown example "{name}". {suggest(names[0], known)}')
    sources = [file for name in names for file in (FOLDER / f"{name}.toml", *sorted(FOLDER.glob(f"{name}-*.csv")))]
    copies = {folder / source.name: source.read_bytes() for source in sources}
    for target, content in copies.items():
        if target.exists() and read_bytes(target) != content:
            raise InputError(f"{target}: already exists and differs. Remove it, or choose another folder with --out.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder: {error.strerror}.") from None
    for target, content in copies.items():
        with replacing(target) as draft:
            draft.write_bytes(content)
    return list(copies)
