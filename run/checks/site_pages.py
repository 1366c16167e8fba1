"""MkDocs hooks for the pages that come from outside docs/, so that nothing is written twice."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

import parallel_moz

ROOT = Path(__file__).resolve().parents[2]
PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the pages at the repository's root, with their links as the site needs them."""
    for source, page in PAGES.items():
        text = (ROOT / source).read_text("utf-8").replace("](docs/", "](")
        for old, new in PAGES.items():
            text = text.replace(f"]({old}", f"]({new}")
        files.append(File.generated(config, page, content=text))
    return files


def on_page_markdown(markdown: str, page: Page, **others: Any) -> str:
    """End the API page with the docstring of every name that the package exports."""
    if page.file.src_uri != "api.md":
        return markdown
    homes = (f"{getattr(parallel_moz, name).__module__}.{name}" for name in parallel_moz.__all__)
    return markdown + "".join(f"\n::: {home}\n" for home in homes)
