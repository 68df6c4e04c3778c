"""Reads TOML as editors save it, and values as people type them after --set."""

import codecs
import logging
import re
import tomllib
from pathlib import Path
from typing import Any

logger = logging.getLogger(__name__)

MAX_FILE_BYTES = 10_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PATH_VALUE = re.compile(r'(\b(?:file|modcod_file|name)"?\s*=\s*)"([^"\n]*\\[^"\n]*)"')
_WORD_PROCESSOR = str.maketrans("“”„‘’\u00a0\u202f\u2212", '"""\'\'  -', "\u200b\ufeff\x1a")


def read_toml(path: Path) -> dict[str, Any]:
    if path.is_dir():
        raise ValueError(f"{path} is a folder; name a scenario file, such as {path / 'scenario.toml'}")
    if not path.exists():
        raise ValueError(f"{path}: no such scenario file; `fairbeam init` writes one")
    with path.open("rb") as file:
        content = file.read(MAX_FILE_BYTES + 1)
    if len(content) > MAX_FILE_BYTES:
        raise ValueError(f"{path} is past the limit of {MAX_FILE_BYTES // 10**6} MB for a scenario")
    text = re.sub(r"\r*\n|\r", "\n", _decode(content, path))
    if not text.strip():
        raise ValueError(f"{path} is empty; `fairbeam init` writes a scenario to start from")
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError):
        text = _PATH_VALUE.sub(_escape_backslashes, text.translate(_WORD_PROCESSOR))
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid TOML: {error}{_quote_line(text, str(error))}") from None


def parse_value(text: str) -> Any:
    """A TOML value if the text is one, else the text itself. Nothing at all means the key's default."""
    if not text.strip():
        return None
    try:
        table = tomllib.loads(f"value = {text}")
    except (tomllib.TOMLDecodeError, RecursionError):
        return text.strip()
    return table["value"] if len(table) == 1 else text


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split "link.slots=10" into its key and its value."""
    key, equals, value = text.partition("=")
    key = key.strip()
    if not equals or not key:
        raise ValueError(f"{text!r} is not KEY=VALUE, such as link.slots=10")
    parsed = parse_value(value)
    is_path = key.endswith((".file", "_file")) and parsed is not None and not isinstance(parsed, str)
    return key, value.strip() if is_path else parsed


def _decode(content: bytes, path: Path) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding, errors="replace")
    if b"\0" in content[:2]:
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le", errors="replace")
    lines = content.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)
    return "".join(_decode_line(line, f"{path}, line {number}") for number, line in enumerate(lines, start=1))


def _decode_line(line: bytes, place: str) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        text = line.decode("cp1252", errors="replace")
    # Keys and choices are ASCII, so a wrong guess can spoil only a comment or a name.
    if not text.partition("#")[0].isascii():
        logger.warning(
            "%s is not UTF-8 and was read as Windows-1252: %s. If that is misspelt, save the file as UTF-8.",
            place,
            text.strip(),
        )
    return text


def _escape_backslashes(match: re.Match[str]) -> str:
    return match[1] + '"' + re.sub(r"\\\\?", r"\\\\", match[2]) + '"'


def _quote_line(text: str, complaint: str) -> str:
    place = re.search(r"line (\d+)", complaint)
    line = text.split("\n")[int(place[1]) - 1 if place else -1].strip()[:120]
    if re.fullmatch(r"[\w.\s]+=\s*[^\"'\[{]+", line) and "overwrite" not in complaint:
        return f'\n  {line}\nText goes in quotes, as in period = "10s", and a number has a decimal point.'
    return f"\n  {line}" if line else ""
