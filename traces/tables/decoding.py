"""Text in any encoding and with any line ending, as UTF-8 with line feeds."""

import codecs
import re
from collections import Counter

import numpy as np

from fairbeam.traces.tables.table import Origin
from fairbeam.traces.wording import quote

BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# Statistical detectors need sentences, and a table has a few place names. So the European code pages are
# tried here first, the commonest winning a tie: the right one spells words in one language's letters.
CODE_PAGES = (
    "cp1252",
    "cp850",
    "cp1250",
    "cp852",
    "cp1251",
    "cp866",
    "cp1253",
    "cp1254",
    "cp1257",
    "mac_roman",
)
ALPHABETS = (
    *("äöüßé", "àâçéèêëîïôùûüœ", "áéíóúñü", "áàâãçéêíóôõú", "àèéìòù", "åäöé", "æøåé", "áðéíóúýþæö"),
    *("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "ăâîşţ", "čćđšž", "çğıİöşü"),
    *("ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"),
    *("абвгдеёжзийклмнопрстуфхцчшщъыьэюяіїєґ", "αβγδεζηθικλμνξοπρσςτυφχψωάέήίόύώϊϋΐ"),
)
SIGNS_ANYWHERE = "’–—\xa0"
SIGNS_BESIDE_WORDS = "°ºªµ€£©®±²³·«»“”„‘´…"
MIN_FIT = 0.7
SAMPLED_BYTES = 5000
NON_ASCII_WORD = re.compile(rb"(?:\d|[A-Za-z]{0,20})[\x80-\xff][A-Za-z\x80-\xff]{0,40}")


def decode(data: bytes, origin: Origin) -> tuple[bytes, str]:
    """The text as UTF-8, and the name of the encoding that it had."""
    encoding = _marked_encoding(data) or origin.options.encoding or _declared_encoding(data)
    if data.startswith(codecs.BOM_UTF8):
        data, encoding = data.removeprefix(codecs.BOM_UTF8), None
    if encoding:
        data = _recode(data, encoding, origin)
    _refuse_binary(data, origin)
    if not encoding and not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            data, encoding = _recode_unmarked(data, origin)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not data.isascii():
        data = data.replace(codecs.BOM_UTF8, b"")
    return data.replace(b"\0", b"").rstrip(b"\x1a"), encoding or "utf-8"


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:2000:2], data[1:2000:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    return None


def _declared_encoding(data: bytes) -> str | None:
    """The code page that XML declares. Its word for UTF-16 is often left in a file that was saved again."""
    found = re.match(rb"""<\?xml[^>]*encoding=["'](?!utf)([-\w]+)["']""", data, re.IGNORECASE)
    try:
        return found[1].decode().lower() if found and "".encode(found[1].decode()) == b"" else None
    except (LookupError, UnicodeError):
        return None


def _refuse_binary(data: bytes, origin: Origin) -> None:
    head = data[:4000]
    if len(re.findall(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]", head)) > max(0.05 * len(head), 3):
        raise origin.error("this is not text, a workbook or Parquet. Export the table as CSV.")


def _recode(data: bytes, encoding: str, origin: Origin) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        remedy = f"Set {origin.options.key('encoding')} to the file's encoding, or save it as UTF-8."
        raise origin.error(f"the text is not {encoding}. {remedy}", line) from None


def _non_ascii_words(data: bytes) -> Counter[bytes]:
    """The first words with a byte past ASCII, each with the digit before it, if there is one."""
    found: Counter[bytes] = Counter()
    end = 0
    for at in np.flatnonzero(np.frombuffer(data, np.int8) < 0)[:SAMPLED_BYTES]:
        if at >= end and (word := NON_ASCII_WORD.search(data, max(at - 20, end))):
            found[word[0]] += 1
            end = word.end()
    return found


def _recode_unmarked(data: bytes, origin: Origin) -> tuple[bytes, str]:
    samples = _non_ascii_words(data)
    stray = re.compile("[\udc80-\udcff]")
    valid = sum(
        uses for word, uses in samples.items() if not stray.search(word.decode(errors="surrogateescape"))
    )
    if valid >= samples.total() / 2:
        text = data.decode(errors="surrogateescape")
        text = stray.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text)
        origin.notice("the text is UTF-8 with stray bytes, which were read as cp1252")
        return text.encode(), "utf-8"

    fits = {page: _fit(samples, page) for page in CODE_PAGES}
    best = max(fits.values())
    encoding = next(page for page, fit in fits.items() if fit >= best - 0.02)
    if best < MIN_FIT:
        from charset_normalizer import from_bytes

        lines = [line for line in data[:1_000_000].splitlines() if not line.isascii()]
        guess = from_bytes(b"\n".join(lines[:200]), cp_exclusion=["utf_16_be", "utf_16_le"]).best()
        encoding = guess.encoding if guess and best < MIN_FIT / 2 else encoding
    example = quote(next(iter(samples)).decode(encoding, "replace"))
    origin.notice(
        f"the text is not UTF-8 and was read as {encoding}, which gives {example}; "
        f"if that is misspelt, set {origin.options.key('encoding')}"
    )
    return _recode(data, encoding, origin), encoding


def _fit(samples: Counter[bytes], page: str) -> float:
    """The share of the non-ASCII characters that are at home in their word when read in this code page."""
    letters: Counter[str] = Counter()
    signs = total = 0
    for sample, uses in samples.items():
        word = sample.decode(page, "replace")
        if "\ufffd" in word:
            return 0
        total += uses * sum(not c.isascii() for c in word)
        for part in re.split(f"[{SIGNS_ANYWHERE}]", word):
            core = re.sub(r"^(\d)[°º][A-Z]*$", r"\1", part).strip(SIGNS_BESIDE_WORDS)
            if core.isdecimal() or _is_spelt(core):
                letters.update([c.lower() for c in core if not c.isascii()] * uses)
                signs += uses * sum(c in SIGNS_BESIDE_WORDS for c in part)
        signs += uses * sum(c in SIGNS_ANYWHERE for c in word)
    at_home = max(sum(letters[c] for c in alphabet) for alphabet in ALPHABETS)
    abroad = sum(letters[c] for c in set("".join(ALPHABETS))) - at_home
    return (signs + at_home + MIN_FIT * abroad) / total


def _is_spelt(word: str) -> bool:
    if not word:
        return True
    if not word.isalpha() or not (word[1:] == word[1:].lower() or word.replace("ß", "").isupper()):
        return False
    if re.search("ì.", word):  # Italian has it only at the end; here it is a misread Czech ě.
        return False
    if any("\u0370" <= c <= "\u04ff" for c in word):
        return not any(c.isascii() for c in word)
    return not re.search(r"[^\x00-\x7f]{4}", word) and (
        len(word) < 2 or re.search("[A-Za-z]", word) is not None
    )
