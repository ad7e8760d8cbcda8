"""Read one written number under both conventions: a decimal point and a decimal comma."""

import math
import re
import unicodedata
from functools import lru_cache

_CURRENCY_CODES = (
    "usd eur gbp chf jpy cny rmb cad aud nzd sek nok dkk pln czk huf ron bgn rub uah try inr brl "
    "mxn ars clp cop zar sgd hkd twd krw thb idr myr php vnd aed sar ils ngn kes egp "
    "kr zł kč ft fr sfr lei лв руб р грн rs rp rm r tl euro euros dollars 円 元 원"
)
_MEASURES = "mg g kg t lb oz ton tonne l ml m2 m² m3 m³ cbm pc unit pallet teu kwh mwh gb tb кг т"
#: What is counted, and what a price may be for. Other words pass only if most of a column has them.
_COUNTED = "night day room seat bed guest person pax ticket item piece box place nacht nuit noche"
_SINGULARS = {"people": "person", "boxes": "box", "nächte": "nacht", "personen": "person"}
_SINGULARS |= {
    "d": "day",
    "tag": "day",
    "tage": "day",
    "jour": "day",
    "jours": "day",
    "nt": "night",
}
_MULTIPLES = re.compile(r"hundred|thousand|[mb]illion|mill?|mio|mln|mrd|bln|tsd|lakh|crore|dozen")
_SAME_CURRENCY = {"usd": "$", "us$": "$", "dollars": "$", "eur": "€", "euro": "€", "euros": "€"}
_SAME_CURRENCY |= {"gbp": "£", "jpy": "¥", "inr": "₹"}


def _spellings(words: str) -> frozenset[str]:
    """With column names in plain ASCII, nothing shows a Central European or Cyrillic code page,
    and its letters arrive as the Western ones of the same bytes."""
    pages = (words.encode(page, "replace").decode("cp1252") for page in ("cp1250", "cp1251"))
    return frozenset(
        word for word in " ".join([words, *pages]).casefold().split() if "?" not in word
    )


CURRENCIES = _spellings(_CURRENCY_CODES)
MEASURES = _spellings(_MEASURES)

_ASCII = str.maketrans("−–—’‘`´，．٫٬（）＄", "---'''',..'()$")
_PARTS = re.compile(r"(\D*?)([.,]?\d(?:[\d.,' ]*\d)?(?:[eE][-+]?\d+|[.,]-{0,2})?)(\D*[23]?)")


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    # One separator throughout, in threes or in the Indian manner (12,34,567).
    grouped = rf"(?!0)(?:\d{{1,3}}([{thousands}' ])\d{{3}}(?:\1\d{{3}})*|\d\d?(?:,\d\d)+,\d{{3}})"
    return re.compile(rf"(?:{grouped}|\d*)(?:[{decimal}]\d*)?(?:[eE][-+]?\d+)?")


_POINT = _grammar(".", ",")
_COMMA = _grammar(",", ".")
_FROM_POINT = str.maketrans("", "", ",' ")
_FROM_COMMA = str.maketrans(",", ".", ".' ")


def read_number(text: str) -> tuple[float, float, str] | None:
    """`text` read with a decimal point and with a decimal comma, and its currency or unit.

    A reading is NaN where the text does not fit that convention. None means neither fits.
    """
    if not text.isascii():
        text = text.translate(_ASCII)
    if text.startswith('="') and text.endswith('"'):  # how exports keep Excel from reformatting
        text = text[2:-1]
    parts = _PARTS.fullmatch(text.removeprefix("'"))
    if parts is None:
        return None
    before, digits, after = parts.groups()
    if before[-1:].isalpha() and digits[0] == ".":  # the stop in "Rs.500" ends the currency
        digits = digits[1:]
    surroundings = _sign_and_unit(before, after)
    if surroundings is None:
        return None
    sign, unit = surroundings
    digits = digits.rstrip("-")  # "12,-" is a round amount
    point = comma = math.nan
    if _POINT.fullmatch(digits):
        point = sign * float(digits.translate(_FROM_POINT))
    if digits.count(",") < 2 and _COMMA.fullmatch(digits):
        comma = sign * float(digits.translate(_FROM_COMMA))
    if math.isinf(point) or math.isinf(comma) or (math.isnan(point) and math.isnan(comma)):
        return None
    return point, comma, unit


@lru_cache(maxsize=1024)
def _sign_and_unit(before: str, after: str) -> tuple[float, str] | None:
    bracketed = "(" in before and ")" in after  # an accountant's minus
    if bracketed:
        before, after = before.replace("(", "", 1), after.replace(")", "", 1)
    sign = -1.0 if bracketed or "-" in before + after else 1.0
    lead, trail = (side.strip("+- ").rstrip(".").casefold() for side in (before, after))
    # Letters joined to the digits by a hyphen are a reference, such as "R-104".
    if lead and (not _is_currency(lead) or re.search(r"[^\W\d]-$", before)):
        return None
    amount, _, per = (part.strip() for part in re.sub(r"\bper ", "/", trail).partition("/"))
    if per and not _measure(per):
        return None
    if amount and not _is_currency(amount):
        measure = _measure(amount)
        return (sign, measure) if measure and not lead and not per else None
    # Of "$12 CAD", the code says more than the sign.
    currency = _SAME_CURRENCY.get(amount or lead, amount or lead)
    return sign, f"{currency}/{_measure(per)}" if per else currency


def _is_currency(word: str) -> bool:
    if word in CURRENCIES:
        return True
    country, sign = word[:-1], word[-1]  # as in US$ and R$
    return unicodedata.category(sign) == "Sc" and re.fullmatch("[a-z]{0,2}", country) is not None


def _measure(word: str) -> str:
    """A unit in the singular, or "" for what is none."""
    for unit in (word, _SINGULARS.get(word), stem := word.removesuffix("s")):
        if unit in MEASURES or unit in _COUNTED.split():
            return str(unit)
    return stem if len(stem) > 2 and stem.isalpha() and not _MULTIPLES.fullmatch(stem) else ""


def is_known_unit(unit: str) -> bool:
    """Whether what `read_number` gave is surely a unit or a currency, or is nothing."""
    listed = not unit or "/" in unit or unit in MEASURES or unit in _COUNTED.split()
    return listed or _is_currency(unit)
