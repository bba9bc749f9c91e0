"""A colour and a label for any plot, so that several results can share one pair of axes."""

from collections.abc import Iterator
from contextlib import contextmanager

from matplotlib.artist import Artist
from matplotlib.colors import is_color_like
from matplotlib.lines import Line2D

from bayes_srm.errors import InputError
from bayes_srm.report.style import GREY, Axes, add_legend, literal

# The labels of what is observed or given. It is the same for every result, and so keeps its colour.
SHARED_LABELS = {
    *("Seen", "Each system", "Their mean", "This one", "Earlier releases", "Past bugs", "Limit", "Planned"),
    "95% if right",
}
BAND_LABELS = ("90%", "50%")


def _artists(ax: Axes) -> list[Artist]:
    return [*ax.lines, *ax.collections, *ax.patches]


def _spanning(one: tuple[float, float], other: tuple[float, float]) -> tuple[float, float]:
    return min(one[0], other[0]), max(one[1], other[1])


@contextmanager
def restyled(ax: Axes, color: str | None, label: str | None) -> Iterator[None]:
    """Give what is drawn inside a colour and a label, and let the axes still show what was there before."""
    if color is not None and not is_color_like(color):
        raise InputError(f"`color` {color!r}: give one of Matplotlib's colours, such as 'green' or '#0072B2'.")
    before = _artists(ax)
    limits = (ax.get_xlim(), ax.get_ylim()) if before else None
    if before:
        ax.set_autoscale_on(True)
    yield
    if limits:
        ax.set_xlim(_spanning(limits[0], ax.get_xlim()))
        bottom, top = _spanning(limits[1], ax.get_ylim())
        ax.set_ylim(0 if limits[1][0] == 0 else bottom, top)  # nothing that is plotted lies below zero
    if color is None and label is None and not before:
        return
    added = [artist for artist in _artists(ax) if artist not in before]
    own = [artist for artist in added if not _is_shared(artist)]
    for artist in own if color is not None else ():
        artist.set_color(color)  # type: ignore[attr-defined]
    if label is not None:
        _relabel(own, literal(str(label)))
    taken = {artist.get_label() for artist in before}
    for artist in added:
        if artist.get_label() in taken & SHARED_LABELS:
            artist.set_label("_repeated")
    add_legend(ax, columns=2)  # a user's labels may be long


def _is_shared(artist: Artist) -> bool:
    """A grey line is a guide, such as the probability asked for."""
    return artist.get_label() in SHARED_LABELS or (isinstance(artist, Line2D) and artist.get_color() == GREY)


def _relabel(artists: list[Artist], label: str) -> None:
    """The first curve takes the label, and any others take it before their own."""
    curves = [x for x in artists if not str(x.get_label()).startswith("_") and x.get_label() not in BAND_LABELS]
    is_family = all(str(curve.get_label()).startswith("n = ") for curve in curves)
    for artist in artists:
        if artist.get_label() in BAND_LABELS:
            artist.set_label("_band")
    for place, curve in enumerate(curves):
        own = str(curve.get_label())
        curve.set_label(f"{label}: {own[0].lower()}{own[1:]}" if place or is_family else label)
