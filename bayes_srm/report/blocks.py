"""The blocks of an answer, which the terminal, the Markdown summary and the page each draw in their own way."""

from typing import Literal, NamedTuple

Role = Literal["headline", "text", "caution", "footer"]


class Paragraph(NamedTuple):
    text: str
    role: Role = "text"
    name: str = ""  # by which the page's controls find it


class Table(NamedTuple):
    headings: list[str]
    rows: list[list[str]]
    name: str = ""


Block = Paragraph | Table


def paragraphs(texts: list[str], role: Role = "text", name: str = "") -> list[Block]:
    return [Paragraph(text, role, name) for text in texts]
