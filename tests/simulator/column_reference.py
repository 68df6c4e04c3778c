"""`python -m tests.simulator.column_reference` writes the tables of columns into docs/output.md."""

import re

from fairbeam.simulator.results.tables import COLUMNS, WEIGHT_COLUMNS
from tests.simulator.helpers import DOCS

PAGE = DOCS / "output.md"
HEADER = "| Column | Unit | Over time | Meaning |\n|---|---|---|---|\n"
TABLES = COLUMNS | {"weights": WEIGHT_COLUMNS}


def markdown(table):
    rows = (
        f"| `{name}` | {unit} | {aggregation} | {text} |\n" for name, unit, aggregation, text in TABLES[table]
    )
    return f"<!-- columns: {table} -->\n\n{HEADER}{''.join(rows)}"


def updated(text):
    return re.sub(r"<!-- columns: (\w+) -->\n(?:\n(?:\|.*\n)+)?", lambda marker: markdown(marker[1]), text)


if __name__ == "__main__":
    PAGE.write_text(updated(PAGE.read_text("utf-8")), "utf-8")
