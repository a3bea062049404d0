"""Fails on a link that leads to no file or no heading. It checks the Markdown and HTML files that it is given."""

import functools
import html
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote


@functools.cache
def text_of(page: Path) -> str:
    """The page without its code blocks."""
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)


def links(page: Path) -> Iterator[str]:
    pattern = r'<a [^>]*?href="([^"]*)"' if page.suffix == ".html" else r"\]\(([^)\s]*)\)"
    return map(html.unescape, re.findall(pattern, text_of(page)))


def anchors(page: Path) -> list[str]:
    if page.suffix == ".html":
        return re.findall(r' id="([^"]*)"', text_of(page))
    headings = re.findall(r"^#+ (.*)", text_of(page), flags=re.M)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def leads_somewhere(page: Path, link: str) -> bool:
    file, _, anchor = link.partition("#")
    target = page.parent / unquote(file) if file else page
    # The anchors of a source listing are ranges of lines, which a script resolves.
    return target.exists() and (not anchor or target.name.endswith(".rs.html") or anchor in anchors(target))


broken = [
    f"{page}: broken link to {link}"
    for page in map(Path, sys.argv[1:])
    for link in links(page)
    if "://" not in link and not leads_somewhere(page, link)
]
sys.exit("\n".join(broken) or None)
