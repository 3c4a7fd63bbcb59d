"""Write the manual's reference pages from the installed package. With --check, only compare."""

import sys
from pathlib import Path

import campaign_keys
import command_line
import python_names

DOCS = Path(__file__).parents[2] / "docs"
PAGES = {"keys.md": campaign_keys, "commands.md": command_line, "api.md": python_names}
NOTE = "<!-- `make docs` writes this page from the code. Edit the docstrings there. -->"

outdated = []
for name, module in PAGES.items():
    path, text = DOCS / name, "\n\n".join([NOTE, *filter(None, module.blocks())]) + "\n"
    if "--check" not in sys.argv:
        path.write_text(text, encoding="utf-8")
    elif path.read_text(encoding="utf-8") != text:
        outdated.append(f"docs/{name}")
if outdated:
    sys.exit(f"{', '.join(outdated)}: behind the code. Run `make docs`, and commit the change.")
