"""Runs a command in this process, and reads the report that it wrote."""

import html
import re

from click.testing import CliRunner

from streams.cli import main


def spreadstream(*words):
    return CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


def table_under(heading, folder):
    """The text of each cell, row by row."""
    section = (folder / "report.html").read_text("utf-8").split(f"<h2>{heading}")[1].split("</section>")[0]
    rows = [re.findall(r"<td.*?>(.*?)</td>", row, re.S) for row in section.split("<tr")]
    return [[html.unescape(re.sub("<.*?>", "", cell)) for cell in row] for row in rows if row]
