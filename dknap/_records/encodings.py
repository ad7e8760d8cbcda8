"""The encodings that a text file may be in, likeliest first."""

import codecs
import re
import unicodedata
from itertools import islice

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Digits are the same in all of these, so the right one is one that spells the column names.
_CODE_PAGES = (
    *(f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950, 850, 437, 866)),
    "mac_roman",
)
#: Where the names are plain ASCII, these are told apart by whether the other text makes sense.
_GUESSED = ("cp1252", "cp850", "mac_roman", "cp1250", "cp1251")
_HIGH_BYTES, _RUNS_JUDGED = re.compile(rb"[\x80-\xff]+"), 2000
_LEAST_WORD = 4  # so many letters outside ASCII in a row are not of the Latin alphabet

#: Code pages of two bytes a character, each with the codes of its everyday characters. Those of
#: Korean lie within those of Chinese, so it comes first.
_DOUBLE_BYTE = {
    "cp949": rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]",
    "cp936": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1-\xc6][\x40-\x7e\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\xfc]",
}
_EVERYDAY, _BYTES_JUDGED = 0.9, 1 << 15

#: The handler under which bytes that are not UTF-8 are read as Windows-1252, for mixed files.
WESTERN = "dknap-western"


def _read_as_western(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(WESTERN, _read_as_western)


def likely_encodings(data: bytes) -> tuple[str, ...]:
    start = data[:4096]
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return (encoding,)
    # In UTF-16, the high byte of every digit and delimiter is zero.
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) / 8, 4 * min(even, odd)):
        return ("utf-16-be" if even > odd else "utf-16-le",)
    content = start.rstrip(b"\0")
    if sum(byte < 9 for byte in content) > max(1, len(content) / 100):  # control characters
        raise ValueError("this is not a text table or a workbook; save it as CSV or .xlsx")
    page = _likeliest_page(data)
    return (*([] if page == _GUESSED[0] else [page]), "utf-8", *_CODE_PAGES)


def _likeliest_page(data: bytes) -> str:
    runs = [] if data.isascii() else list(islice(_HIGH_BYTES.finditer(data), _RUNS_JUDGED))
    strays = [run for run in runs if "\ufffd" in run[0].decode("utf-8", "replace")]
    if 2 * len(strays) <= len(runs):
        return _GUESSED[0]
    if page := _double_byte_page(data[runs[0].start() : runs[0].start() + _BYTES_JUDGED]):
        return page
    spots = [
        (data[max(run.start() - 1, 0) : run.start()], run[0], data[run.end() : run.end() + 1])
        for run in strays
    ]
    return max(
        _GUESSED,
        key=lambda page: sum(_sensible(*(b.decode(page, "replace") for b in s)) for s in spots),
    )


def _double_byte_page(sample: bytes) -> str | None:
    """One in which nearly all that is not ASCII is everyday characters, side by side."""
    for page, code in _DOUBLE_BYTE.items():
        try:
            text = codecs.getincrementaldecoder(page)().decode(sample)
        except UnicodeDecodeError:
            continue
        words = re.findall(r"[^\x00-\x7f]+", text)
        letters = "".join(words)
        everyday = sum(bool(re.fullmatch(code, c.encode(page, "replace"))) for c in letters)
        if everyday >= _EVERYDAY * len(letters) >= 1.5 * len(words) > 0:
            return page
    return None


def _sensible(before: str, text: str, after: str) -> bool:
    """Whether people would write these characters between those two."""
    if before.isdigit() and after.isdigit():
        return text in ("\u00a0", "’", "´", "–", "×")
    if not text.isalpha():
        signs = (
            c in "\u00a0°²³’‘“”„–—…´" or unicodedata.category(c) == "Sc"
            for c in text
            if not c.isalpha()
        )
        return all(signs) and not (before.isalpha() and text in "²³„“”…" and before != "m")
    word, latin = before + text + after, unicodedata.name(text[0], "").startswith("LATIN")
    if before.isdigit() or after.isdigit() or re.search("a.*A", re.sub(r"\w", _case, word)):
        return False
    return len(text) < _LEAST_WORD if latin else not (before.isalpha() or after.isalpha())


def _case(letter: re.Match[str]) -> str:
    return "A" if letter[0].isupper() else "a"
