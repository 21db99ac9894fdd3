"""Building blocks of a page. Every plain string is escaped; only `Html` passes as it is."""

from collections.abc import Iterable, Sequence
from html import escape
from importlib.metadata import version
from importlib.resources import files

DISCLAIMER = "Research software, not a medical device."
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


class Html(str):
    """Markup that is known to be safe."""


def join(*parts: str) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(part) for part in parts))


def tag(name: str, *children: str, **attributes: str) -> Html:
    """An element. A trailing underscore is dropped from an attribute's name, as in `class_`."""
    listed = "".join(f' {key.rstrip("_")}="{escape(value)}"' for key, value in attributes.items() if value)
    return Html(f"<{name}{listed}>{join(*children)}</{name}>")


def section(heading: str, *children: str) -> Html:
    return tag("section", tag("h2", heading), *children)


def note(*children: str) -> Html:
    return tag("p", *children, class_="note")


def table(header: Sequence[str], rows: Iterable[Sequence[str]], numeric: Iterable[int] = ()) -> Html:
    """A table whose `numeric` columns are set flush right."""
    right = set(numeric)

    def line(cells: Sequence[str], name: str) -> Html:
        return tag("tr", *(tag(name, c, class_="number" if i in right else "") for i, c in enumerate(cells)))

    body = tag("tbody", *(line(row, "td") for row in rows))
    return tag("div", tag("table", tag("thead", line(header, "th")), body), class_="scroll")


def facts(pairs: Iterable[tuple[str, str]]) -> Html:
    """A row of headline figures, each under its label."""
    return tag("dl", *(tag("div", tag("dt", label), tag("dd", value)) for label, value in pairs))


def page(title: str, *children: str) -> str:
    """A whole document, which loads nothing and runs no script. Write it as UTF-8."""
    head = join(
        Html('<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'),
        Html(f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'),
        tag("title", title),
        tag("style", Html(files(__package__).joinpath("report.css").read_text(encoding="utf-8"))),
    )
    footer = tag("footer", f"Made by alternans {version('alternans')}. {DISCLAIMER}")
    body = tag("body", tag("main", tag("h1", title), *children, footer))
    return f"<!doctype html>\n{tag('html', tag('head', head), body, lang='en')}\n"
