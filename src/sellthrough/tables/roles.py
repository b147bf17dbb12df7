"""Which column is which, judged by the words in its name."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sellthrough.base.errors import InputError


@dataclass(frozen=True)
class Role:
    """A part that a column can play. Lists of names are separated by commas, and the role's own name always counts."""

    name: str
    names: str = ""  # its usual names
    needed: bool = False
    fallbacks: str = ""  # names that count only when no column has a usual one
    yields: str = ""  # words that make a column give way to any other candidate
    never: str = ""  # words that rule a column out


def words(header: str) -> list[str]:
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKD", header).lower())


def assign(headers: Sequence[str], roles: Sequence[Role], chosen: Mapping[str, str]) -> dict[str, str]:
    found = dict(chosen)
    for role in roles:
        names = [words(name) for name in f"{role.name},{role.names},{role.fallbacks}".split(",") if name]
        free = [header for header in headers if header not in found.values()]
        whole = [header for name in names for header in free if words(header) == name]
        within = [header for name in names for header in free if set(name) <= set(words(header))]
        if role.name not in found and whole + within:
            found[role.name] = (whole + within)[0]
        if role.needed and role.name not in found:
            raise InputError(f"no column looks like the {role.name}. Name it with --columns {role.name}=NAME.")
    return found
