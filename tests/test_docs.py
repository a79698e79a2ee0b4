"""The manual's links lead somewhere, and it names every setting."""

import re
from pathlib import Path

import msgspec

from streams.settings import Settings

ROOT = Path(__file__).resolve().parents[1]
PAGES = {path: path.read_text("utf-8") for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]}


def anchors(text):
    headings = re.findall(r"^#+ (.*)", re.sub(r"```.*?```", "", text, flags=re.DOTALL), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def names(section):
    for name in section.__struct_fields__:
        value = getattr(section, name)
        yield from names(value) if isinstance(value, msgspec.Struct) else [name]


def test_every_link_leads_to_a_file_and_a_heading():
    broken = []
    for page, text in PAGES.items():
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / file).resolve() if file else page
            if not target.exists() or (anchor and anchor not in anchors(PAGES[target])):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []


def test_the_readme_links_to_every_page():
    readme = PAGES[ROOT / "README.md"]
    assert [page.name for page in PAGES if f"(docs/{page.name})" not in readme] == ["README.md"]


def test_every_setting_is_named():
    code = " ".join(re.findall(r"```.*?```|`[^`]+`", "".join(PAGES.values()), re.DOTALL))
    assert set(names(Settings())) - set(re.findall(r"\w+", code)) == set()
