import sys

from tools.reference.entries import UndocumentedError
from tools.reference.pages import stale_pages

try:
    for page, text in stale_pages().items():
        page.write_text(text, encoding="utf-8", newline="\n")
        print(f"Wrote {page}")
except UndocumentedError as error:
    sys.exit(f"Error: {error}")
