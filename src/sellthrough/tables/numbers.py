"""Numbers and yes-or-no flags, as people and spreadsheets write them."""

from collections.abc import Sequence

import polars as pl

PLAIN = r"^-?[0-9]{1,20}(\.[0-9]{1,2}|\.[0-9]{4,})?$"  # the usual case: unambiguous, so it can be cast directly
TWO_WAYS = r"^-?[1-9]\d{0,2}[.,]\d{3}$"  # ambiguous: the mark in 1,234 may separate thousands or decimals

_CODES = "usd|eur|gbp|cad|aud|nzd|chf|sek|nok|dkk|pln|czk|huf|brl|mxn|inr|jpy|cny|rmb|krw|zar|sgd|hkd|aed|try|rub|ron"
_MONEY = rf"[a-z]{{0,3}}\p{{Sc}}|{_CODES}|kr\.?|fr\.?|rs\.?|rp|rm|r|zł|kč|ft|lei|tl|euros?|円|元|원|руб\.?"
_MEASURES = r"units?|pcs?\.?|pieces?|ea\.?|each|stk\.?|stück|un|x|kg|lbs?|weeks?|wks?"
_SIGNED = rf"^(-?)(?:{_MONEY})?(-?)\+?([\d.,]+(?:e[-+]?\d+)?)(?:{_MONEY})?(?:/?(?:{_MEASURES}))?(-?)(%?)$"
_SIGNS = {
    "€": "eur",
    "£": "gbp",
    "₹": "inr",
    "₩": "krw",
    "₽": "rub",
    "₺": "try",
    "zł": "pln",
    "kč": "czk",
    "rmb": "cny",
}
_SHARED_SIGNS = {
    "$": ["usd", "cad", "aud", "nzd", "brl", "mxn", "sgd", "hkd"],
    "¥": ["jpy", "cny"],
    "kr": ["sek", "nok", "dkk"],
}
_FLAGS = {
    **dict.fromkeys(
        ["true", "t", "yes", "y", "x", "on", "ja", "j", "oui", "si", "sí", "sim", "wahr", "vrai", "✓"], 1.0
    ),
    **dict.fromkeys(["false", "f", "no", "n", "off", "nein", "nee", "non", "não", "nao", "falsch", "faux"], 0.0),
    **dict.fromkeys(["verdadero", "verdadeiro", "vero", "waar"], 1.0),
    **dict.fromkeys(["falso", "onwaar"], 0.0),
}


class Readings:
    """Texts read both with a decimal point and with a decimal comma. Most make sense one way only, or agree."""

    def __init__(self, texts: pl.Series) -> None:
        bare = (
            pl.lit(texts)
            .str.normalize("NFKC")
            .str.to_lowercase()
            .str.replace_all("[−–—]", "-")
            .str.replace_all(r"(\d)[\s'’](\d{3})", "${1}${2}")
            .str.replace_all(r"(\d)[\s'’](\d{3})", "${1}${2}")
            .str.replace(r"\d\s+\d", "?")
            .str.replace_all(r"^'|\s", "")
            .str.replace(rf"^(?:{_MONEY})-+$|^-+(?:{_MONEY})$", "0")  # an accountant's zero
            .str.replace(r"(\d)[.,]-+", "$1")
            .str.replace(r"^([^\d(]*)\((.*)\)(\D*)$", "-${1}${2}${3}")
        )
        parts = pl.select(bare.str.extract_groups(_SIGNED).alias("parts")).unnest("parts")
        self._digits = parts["3"]
        negative = (parts["1"] + parts["2"] + parts["4"]) != ""
        sign, scale = 1 - 2 * negative.cast(pl.Float64), 1 + 99 * (parts["5"] == "%").cast(pl.Float64)
        self.point, self.comma = (sign * self._read(*marks) / scale + 0.0 for marks in (".,", ",."))

    def _read(self, decimal: str, thousands: str) -> pl.Series:
        grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}]\d{{2,3}})*[{thousands}]\d{{3}}"
        valid = self._digits.str.contains(rf"^(?:{grouped}|\d*)(?:[{decimal}]\d*)?(?:e.*)?$")
        plain = self._digits.str.replace_all(thousands, "", literal=True).str.replace(decimal, ".", literal=True)
        number = pl.lit(plain.cast(pl.Float64, strict=False))
        return pl.select(pl.when(pl.lit(valid) & number.is_finite()).then(number)).to_series()

    @property
    def doubtful(self) -> pl.Series:
        return (self.point != self.comma).fill_null(False)

    def proven_mark(self) -> str | None:
        """The decimal mark of the texts that can be read one way only."""
        lead = self.point.count() - self.comma.count()
        return None if lead == 0 else "." if lead > 0 else ","

    def likely_mark(self) -> str | None:
        """Guess the decimal mark from the whole numbers: 1.020 means 1020 beside 950 and 987, but not beside 1020."""
        marks = self._digits.filter(self.doubtful).str.extract("([.,])").unique()
        whole = self.point.filter(self._digits.str.contains(r"^\d+$")).abs()
        if len(marks) != 1 or not (whole >= 20).any():
            return None
        return str(marks[0]) if (whole >= 1000).any() else {".": ",", ",": "."}[marks[0]]

    def values(self, mark: str) -> pl.Series:
        return self.point.fill_null(self.comma) if mark == "." else self.comma.fill_null(self.point)


def flag_words(texts: pl.Series) -> pl.Series:
    """1 for yes and 0 for no, in several languages."""
    return texts.str.to_lowercase().replace_strict(_FLAGS, default=None, return_dtype=pl.Float64)


def currencies(texts: pl.Series) -> pl.Series:
    """The currency that each text names. Null if it names none, or has a sign such as $ that others spell out."""
    named = texts.str.to_lowercase().str.extract(rf"({_CODES}|\p{{Sc}}|zł|kč|kr)").replace(_SIGNS)
    return named.replace({sign: None for sign, codes in _SHARED_SIGNS.items() if named.is_in(codes).any()})


def to_cents(frame: pl.DataFrame, names: Sequence[str]) -> pl.DataFrame:
    """Return the frame with those of these columns that it has rounded to two decimals, and never to -0."""
    rounded = (column.round(2) for column in frame if column.name in names and column.dtype.is_float())
    return frame.with_columns(column.set((column == 0).fill_null(False), 0.0) for column in rounded)


def in_cents(column: pl.Series) -> bool:
    """Return whether two decimals lose nothing of a column of money."""
    return bool(((column - column.round(2)).abs() < 1e-9).all())


def null_where(values: pl.Series, mask: pl.Series) -> pl.Series:
    """Return the values with null where the mask is true, and with no copy if it never is."""
    return values.set(mask.fill_null(False), None) if mask.any() else values
