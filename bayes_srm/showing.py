"""How a result looks at the Python prompt and in a notebook."""

from abc import ABC, abstractmethod
from html import escape
from typing import TYPE_CHECKING, NamedTuple

from bayes_srm.pickling import WithoutCaches

if TYPE_CHECKING:
    import pandas as pd


class View(NamedTuple):
    title: str
    table: "pd.DataFrame"
    remarks: list[str]


class Shown(WithoutCaches, ABC):
    @abstractmethod
    def _view(self) -> View: ...

    def __repr__(self) -> str:
        title, table, remarks = self._view()
        return "\n".join([title, table.to_string(), *remarks])

    def _repr_html_(self) -> str:
        title, table, remarks = self._view()
        numbers = table.to_html(float_format=lambda value: f"{value:.6g}")
        return f"<b>{escape(title)}</b>{numbers}" + "".join(f"<p>{escape(text)}</p>" for text in remarks)
