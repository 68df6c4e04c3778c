"""Write docs/tutorial.md and its pictures from the outputs that docs/tutorial.ipynb holds.

Run it after running and saving the notebook.
"""

import base64
import json
from pathlib import Path

DOCS = Path(__file__).parents[1]


def render() -> dict[str, bytes]:
    """The content of each file, by its path under docs/."""
    files, parts = {}, ["<!-- Written by examples/render_tutorial.py. Edit tutorial.ipynb instead. -->"]
    for cell in json.loads((DOCS / "tutorial.ipynb").read_text("utf-8"))["cells"]:
        source = "".join(cell["source"])
        parts.append(source if cell["cell_type"] == "markdown" else f"```py\n{source}\n```")
        for output in cell.get("outputs", ()):
            data = output.get("data", {})
            if "image/png" in data:
                name = f"images/tutorial-{cell['id']}.png"
                files[name] = base64.b64decode(data["image/png"])
                parts.append(f"![The figure that this cell draws]({name})")
            elif output.get("name") != "stderr":  # Progress bars go there.
                parts.append(f"```text\n{''.join(output.get('text') or data['text/plain']).rstrip()}\n```")
    return files | {"tutorial.md": ("\n\n".join(parts) + "\n").encode()}


if __name__ == "__main__":
    for name, content in render().items():
        (DOCS / name).write_bytes(content)
