"""Sending the file, or the folder, that a job has made."""

import io
import re
import zipfile
from pathlib import Path

from flask import Response, send_file

PAGE_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
LONGEST_NAME = 60


def download_name(path: Path, kind: str, site_name: str) -> str:
    """With the site's name in it, in whatever script, so that two sites' files can be told apart."""
    site = re.sub(r'[\x00-\x20\x7f<>:"/\\|?*.]+', "-", site_name).strip("-")[:LONGEST_NAME] or "site"
    own_name = f"rehearsal-{path.name}" if kind == "rehearse" else path.name
    return f"{site}-{kind}.zip" if path.is_dir() else f"{site}-{own_name}"


def is_page(path: Path) -> bool:
    return path.suffix == ".html"


def sent(path: Path, name: str) -> Response:
    """A page is shown, for printing, and can run no script. All else is saved."""
    content = _zipped(path) if path.is_dir() else io.BytesIO(path.read_bytes())
    response = send_file(content, download_name=name, as_attachment=not is_page(path))
    response.headers.update({"Content-Security-Policy": PAGE_POLICY, "Cache-Control": "no-store"})
    return response


def _zipped(folder: Path) -> io.BytesIO:
    """Each file keeps its mode, so that secrets are still private once they are unpacked."""
    packed = io.BytesIO()
    with zipfile.ZipFile(
        packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
    ) as archive:
        for path in sorted(folder.rglob("*")):
            if path.is_file() and not path.is_symlink():
                archive.write(path, path.relative_to(folder))
    packed.seek(0)
    return packed
