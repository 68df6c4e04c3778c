import io

import openpyxl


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


def lines(*rows):
    return "\n".join(rows) + "\n"
