import io
from pathlib import Path

import openpyxl

CASES = Path(__file__).parent / "cases"


def workbook(**sheets):
    """The bytes of an .xlsx file with these rows on each sheet."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def seconds(frame):
    return (frame.index - frame.index[0]).total_seconds().tolist()


def timed(header, *rows):
    """A table with a row a minute."""
    return lines(f"time,{header}", *(f"{60 * minute},{row}" for minute, row in enumerate(rows)))


def lines(*rows):
    return "\n".join(rows) + "\n"
