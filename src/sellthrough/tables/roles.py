"""Which column is which, judged by the words in its name."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from sellthrough.base.errors import InputError, suggest
from sellthrough.base.results.summary import first_few

Words = tuple[str, ...]
Candidates = Mapping[str, list[list[str]]]  # role → the headers that could play it, in lists from the best named

_SYMBOLS = str.maketrans({"#": " number ", "%": " percent "} | dict.fromkeys("$€£¥₹", " money "))
_CURRENCIES = dict.fromkeys(re.findall(r"\w+", "usd eur gbp cad aud nzd chf sek nok dkk pln brl mxn inr jpy"), "money")
_FILLER = frozenset(["id", "code", "cd", "key", "no", "nr", "num", "nbr", "number", "money", "weekly", "daily"])
_ASIDES = re.compile(r"(?i) \(\d+\)$|(?<![a-z])(?:inc|ex|before|after|with)[a-z]*[\W_]+(?:vat|tax|gst)")
_WHOLE, _NEARLY, _WITHIN = range(3)


@dataclass(frozen=True)
class Role:
    """What a column can be for, and the headers that suggest it. Lists are comma-separated; `name` always counts.

    In `names` and `fallbacks`, `>` separates ranks: with "sku > product", a file that has both is read by its SKUs.
    """

    name: str
    names: str = ""  # its usual names, whole or as words within a name
    needed: bool = False
    fallbacks: str = ""  # names that count only at the end of a name, and only when no column has a usual one
    yields: str = ""  # words that make a column give way to any other candidate
    never: str = ""  # words that rule a column out, unless its whole name is a usual one
    key: bool = False  # it identifies the row, so a report may write it only on a block's first row
    instead_of: str = ""  # a needed role that this one can replace
    spare: bool = False  # a tie is no error: beside that role, where it is only a check, or always if it replaces none
    advice: str = ""  # what to say where it is needed and lacking, in place of the usual words


_DETAILS = (
    "type, category, group, class, family, count, price, cost, qty, quantity, sales, sold, stock, total, weight, size,"
    "colour, color, status, vendor, discount, tax, revenue, amount, value, date, promo, flag, url, image"
)
ITEM = Role(
    "item",
    "sku, sku id, sku code, sku number, variant sku, product variant sku, lineitem sku, stock code > stock item,"
    "style color, style colour, item, product, article, artikel, artikelnummer,"
    "articulo, artigo, articolo, produto, producto, produit, produkt, prodotto, prod, artikelnr, matnr, artikl, urun,"
    "artikelbezeichnung, artikelname > upc, ean, gtin, barcode, asin,"
    "isbn, plu",
    fallbacks="variant > style, model, material, part > reference, referencia, referenza, codigo, codice >"
    "lineitem name, description,"
    "bezeichnung, designation, libelle, descripcion, descricao, descrizione, omschrijving > brand > title, name >"
    "ware, vare, vara, towar, zbozi, mercadoria",
    yields="name, title, description, desc, artikelbezeichnung, artikelname, parent, supplier, manufacturer",
    never=f"{_DETAILS}, store, shop, location, branch, customer, billing, shipping, staff, employee, order, day, file,"
    "payment, invoice, transaction, receipt",
    key=True,
)
STORE = Role(
    "store",
    fallbacks="store, shop, branch, outlet, filiale, loja, tienda, magasin, negozio, winkel, butik, store name,"
    "boutique, sucursal, filial, succursale, punto vendita, point de vente, vestiging, prodejna, sklep, magaza, werks,"
    "store ref, store desc, shop name, branch name, outlet name > location, location name, site, site name, door >"
    "punto de venta, venue, showroom, verkaufsstelle, filiaal, local, laden, markt, warehouse, depot >"
    "standort, niederlassung, geschaft, almacen, butikk, loc",
    yields="name",
    never=f"{_DETAILS}, in, per, bin, shelf, customer, billing, shipping, display",
    key=True,
)


@lru_cache(maxsize=4096)
def words(header: str) -> Words:
    """The words of a name in lower case without accents, however they were joined."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", header[:200]) if not unicodedata.combining(c))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", plain.translate(_SYMBOLS))
    return tuple(_CURRENCIES.get(word, word) for word in re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))


@lru_cache(maxsize=256)
def _ranked(names: str) -> tuple[tuple[int, Words], ...]:
    ranks = enumerate(names.split(">"))
    return tuple((rank, words(name)) for rank, group in ranks for name in group.split(",") if words(name))


class _Claim(NamedTuple):
    """How well a header matches a role. Lower is better."""

    fallback: bool
    yields: bool
    match: int
    rank: int
    fit: tuple[int, int, int]  # decides between roles that match one column: "item price" is a price


_AS_BEFORE = _Claim(False, False, _WHOLE, -1, (0, 0, 0))


@lru_cache(maxsize=4096)
def _claim(role: Role, header: str) -> _Claim | None:
    header = _ASIDES.sub("", header[:200])
    found, unbracketed = (_split_joined(role, words(name)) for name in (header, re.sub(r"[(\[].*", "", header)))
    core = [word for word in unbracketed if word not in _FILLER and not word.isdigit()]
    barred, yields = (bool(set(found) & set(words_of(listed))) for listed in (role.never, role.yields))
    claims, joined, bare = [], "".join(found), "".join(core)
    for fallback, names in ((False, _usual_names(role)), (True, _ranked(role.fallbacks))):
        for rank, name in names:
            if name[0] not in joined:
                continue
            starts = [at for at in range(len(found)) if found[at : at + len(name)] == name]
            if joined == "".join(name):
                match = _WHOLE
            elif bare == "".join(name) and not barred:
                match = _NEARLY
            elif starts and not barred and (not fallback or tuple(core[-len(name) :]) == name):
                match = _WITHIN
            else:
                continue
            fit = (match, -len(name), -max(starts, default=0))
            claims.append(_Claim(fallback, yields, match, rank, fit))
    return min(claims)._replace(fit=min(claim.fit for claim in claims)) if claims else None


@lru_cache(maxsize=256)
def _usual_names(role: Role) -> tuple[tuple[int, Words], ...]:
    listed = any(name == words(role.name) for _, name in _ranked(f"{role.names},{role.fallbacks}"))
    return _ranked(role.names if listed else f"{role.name},{role.names}")


@lru_cache(maxsize=256)
def words_of(listed: str) -> frozenset[str]:
    return frozenset(word for _, name in _ranked(listed) for word in name)


def _split_joined(role: Role, found: Words) -> Words:
    """Split words such as "baseprice", if the role knows both halves, or is needed and the second half names it."""
    known = words_of(f"{role.name},{role.names},{role.fallbacks},{role.yields},{role.never},id,no,nbr,num,code")
    parted: list[str] = []
    for word in found:
        halves = ((word[:at], word[at:]) for at in range(3, len(word) - 1) if word not in known)
        for start, end in halves:
            both_known = start in known and end in known and (len(end) > 2 or end in _FILLER)
            if both_known or (role.needed and len(end) > 4 and end in words_of(f"{role.name},{role.names}")):
                parted += (start, end)
                break
        else:
            parted.append(word)
    return tuple(parted)


def role_list(columns: Mapping[str, str]) -> str:
    """Return each role with its header, as a summary says them."""
    return ", ".join(f'{role} = "{header}"' for role, header in columns.items())


def find_header(name: str, headers: Iterable[str]) -> str | None:
    """The header that a user means, in any letter case and with any spacing."""
    alike = [header for header in headers if header == name or (words(name) and words(header) == words(name))]
    return name if name in alike else next(iter(alike), None)


@dataclass(frozen=True)
class Wanted:
    """The roles that a reader looks for, and the columns that the user chose for some of them."""

    roles: Sequence[Role]
    chosen: Mapping[str, str]  # an empty name says that no column has the role
    flag: str | None
    usual: Mapping[str, str]  # role → its header in a companion table

    def candidates(self, headers: Sequence[str]) -> dict[str, list[tuple[_Claim, str]]]:
        """For each role that the user left open, the columns that could play it, best first."""
        taken = {find_header(name, headers) for name in self.chosen.values()}
        found: dict[str, list[tuple[_Claim, str]]] = {r.name: [] for r in self.roles if r.name not in self.chosen}
        alike = {find_header(name, headers): role for role, name in self.usual.items() if role in found}
        for header in headers:
            if header in taken:
                continue
            if header in alike:
                found[alike[header]].append((_AS_BEFORE, header))
                continue
            claims = {role.name: claim for role in self.roles if (claim := _claim(role, header))}
            for name, claim in claims.items():
                if name in found and claim.fit == min(other.fit for other in claims.values()):
                    found[name].append((claim, header))
        return {name: sorted(claims, key=lambda pair: pair[0][:4]) for name, claims in found.items()}

    def likely(self, headers: Sequence[str]) -> dict[str, str]:
        """Role → header, by the names alone."""
        found = {name: claims[0][1] for name, claims in self.candidates(headers).items() if claims}
        return found | {role: header for role, name in self.chosen.items() if (header := find_header(name, headers))}

    def matched(self, headers: Sequence[str]) -> tuple[bool, int]:
        """Whether a row of names has every needed role, and how many roles it has."""
        found = self.likely(headers)
        return not self._lacking(found), len(set(found.values()))

    def levels(self, headers: Sequence[str]) -> Candidates:
        """Return the `candidates` without their claims. Those whose names fit equally well share a list."""
        return {
            role: [[header for _, header in level] for _, level in groupby(claims, lambda pair: pair[0][:4])]
            for role, claims in self.candidates(headers).items()
        }

    def with_defaults(self, found: Mapping[str, str], headers: Sequence[str]) -> "Wanted":
        """Return a copy with these headers chosen too, for the roles and columns that the user left open."""
        taken = {find_header(name, headers) for name in self.chosen.values()}
        free = {role.name for role in self.roles} - set(self.chosen)
        return replace(self, chosen={**self.chosen, **{r: h for r, h in found.items() if r in free and h not in taken}})

    def assign(
        self, headers: Sequence[str], merit: Callable[[str], int], same: Callable[[str, str], bool]
    ) -> dict[str, str]:
        """Role → header. `merit` is 0 for an empty column, 1 for words and 2 for figures; `same` compares two.

        One error names every role that is in doubt or lacking.
        """
        found, levels = self._chosen_headers(headers), self.levels(headers)
        doubts: dict[str, list[str]] = {}
        for role in self.roles:
            free = [[header for header in level if header not in found.values()] for level in levels.get(role.name, [])]
            best = _best_level(role, free, merit)
            rivals = [header for header in best[1:] if not same(best[0], header)]
            if rivals and not (role.spare and role.instead_of in ("", *found, *doubts)):
                doubts[role.name] = [best[0], *rivals]
            elif best and not rivals:
                found[role.name] = best[0]
        if faults := [*map(self._doubt, doubts.items()), *self._lacks(self._lacking({*found, *doubts}), headers)]:
            raise InputError(" ".join([faults[0], *(fault[0].upper() + fault[1:] for fault in faults[1:])]))
        return {role.name: found[role.name] for role in self.roles if role.name in found}

    def _doubt(self, doubt: tuple[str, list[str]]) -> str:
        role, (one, other, *_) = doubt
        remedy = f'Choose with {self.flag} {role}="{one}" or {role}="{other}".' if self.flag else "Rename one of them."
        return f'both "{one}" and "{other}" could be the {role} column. {remedy}'

    def _lacks(self, lacking: Sequence[Role], headers: Sequence[str]) -> Iterator[str]:
        if names := [role.name for role in lacking if not role.advice]:
            example = ",".join(f"{name}=NAME" for name in names)
            remedy = f"Say which it is with {self.flag} {example}." if self.flag else f'Name one "{names[0]}".'
            for other in (role for role in self.roles if self.flag and role.instead_of in names):
                remedy += f" If there is only the {other.name}, give {other.name}=NAME."
            yield f"no column looks like the {' or the '.join(names)}. The columns are: {_listed(headers)}. {remedy}"
        yield from (role.advice for role in lacking if role.advice)

    def _chosen_headers(self, headers: Sequence[str]) -> dict[str, str]:
        found: dict[str, str] = {}
        for role, name in self.chosen.items():
            if not name:
                continue
            header = find_header(name, headers)
            if header is None:
                raise InputError(f'there is no column "{name}". {suggest(name, headers[:40])}')
            if header in found.values():
                raise InputError(f'the column "{header}" is given two roles. Keep one of them.')
            found[role] = header
        return found

    def _lacking(self, found: Collection[str]) -> list[Role]:
        covered = {*found, *(role.instead_of for role in self.roles if role.name in found)}
        return [role for role in self.roles if role.needed and role.name not in covered]


def _best_level(role: Role, levels: list[list[str]], merit: Callable[[str], int]) -> list[str]:
    """Return the best-named columns that are not empty. For an amount, figures beat words but under its own name."""

    def holds_figures(header: str) -> bool:
        return merit(header) == 2 or (merit(header) == 1 and is_exact_match(role, header))

    for fits in (*[holds_figures] * (not role.key), merit, *[bool] * role.needed):
        for level in levels:
            if fitting := list(filter(fits, level)):
                return [header for header in fitting if role.key or merit(header) == max(map(merit, fitting))]
    return []


def is_exact_match(role: Role, header: str) -> bool:
    """Return whether the header is the role's own name, which keeps the role whatever its values suggest."""
    return words(header) == words(role.name)


def is_weak_match(role: Role, header: str) -> bool:
    """Return whether the header is a weak match for the role: a fallback name, or one with a `yields` word."""
    claim = _claim(role, header)
    return claim is not None and (claim.fallback or claim.yields)


def ruled_out(role: Role, header: str) -> bool:
    """Return whether the header would match the role but for one of its `never` words."""
    return _claim(role, header) is None and _claim(replace(role, never=""), header) is not None


def _listed(headers: Sequence[str]) -> str:
    return first_few((header[:40] for header in headers), 20)
