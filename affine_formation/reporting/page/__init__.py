"""Fill in a report's HTML page. The page is one file that loads nothing else."""

import base64
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jinja2

from affine_formation import __version__
from affine_formation.folders import PAGE_FILE, write_new
from affine_formation.reporting.figures.charts import Chart


def save_figures(charts: Iterable[Chart | None], folder: Path) -> list[dict[str, str]]:
    """Write each figure under `figures/`, and return what the page shows of it."""
    (folder / "figures").mkdir(exist_ok=True)
    return [
        {
            "name": chart.name,
            "title": chart.title,
            "caption": chart.caption,
            "image": base64.b64encode(chart.save(folder / "figures")).decode(),
        }
        for chart in charts
        if chart is not None
    ]


def write_page(template: str, folder: Path, **content: Any) -> None:
    """Render one of the templates here. All text is escaped."""
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    pages = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    text = pages.get_template(template).render(version=__version__, **content)
    write_new(folder / PAGE_FILE, text)
