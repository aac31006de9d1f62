"""A report as one HTML file: its pictures are inside it, it fetches nothing, and all text is escaped."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import jinja2

from labctl.output.figures import Plot, render
from labctl.output.tables import Table
from labctl.version import VERSION


@dataclass(frozen=True)
class Section:
    title: str
    paragraphs: Sequence[str] = ()
    plots: Sequence[Plot] = ()
    tables: Sequence[Table] = ()


def html_page(
    title: str,
    paragraphs: Sequence[str],
    sections: Sequence[Section],
    pictures: Mapping[Plot, bytes] | None = None,
) -> str:
    """`pictures` holds the PNG of any plot that has been rendered already."""
    return _filled("page.html", pictures or {}, title=title, paragraphs=paragraphs, sections=sections)


def html_fragment(section: Section) -> str:
    """For a notebook's cell. It has no styles of its own, which would change the whole notebook."""
    return _filled("fragment.html", {}, section=section)


def _filled(template: str, pictures: Mapping[Plot, bytes], **values: object) -> str:
    def png(plot: Plot) -> str:
        return base64.b64encode(pictures.get(plot) or render([plot])).decode()

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("labctl.output", ""),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    return environment.get_template(template).render(png=png, version=VERSION, **values)
