"""A study's report: the page, with its figures and tables as files beside it."""

import tempfile
from pathlib import Path

from affine_formation.folders import PAGE_FILE
from affine_formation.reporting.figures.style import FigureStyle, report_style
from affine_formation.reporting.page import save_figures, write_page
from affine_formation.reporting.tables import save_tables
from affine_formation.studies.report.selection import Selection
from affine_formation.studies.report.spread import spread_charts
from affine_formation.studies.report.sweep import sweep_charts
from affine_formation.studies.report.tables import study_tables
from affine_formation.studies.stored import StoredStudy
from affine_formation.studies.terminal import varied


def write_study_report(study: StoredStudy, selection: Selection, style: FigureStyle, folder: Path) -> None:
    """Write `report.html`, `figures/` and `tables/`. An interruption leaves none of them half written."""
    summary, tables = study.summary, study_tables(study, selection)
    with tempfile.TemporaryDirectory(prefix=".report", dir=folder) as temporary:
        draft = Path(temporary)
        save_tables(tables, draft)
        with report_style(style):
            figures = save_figures(sweep_charts(study, selection), draft)
            figures += save_figures(spread_charts(study, selection), draft)
        write_page(
            "study.html",
            draft,
            title=summary["name"],
            summary=summary,
            varied=varied(summary["design"]),
            notes=[*summary.get("notes", ()), *style.notes],
            tables=tables,
            figures=figures,
        )
        for name in ("figures", "tables", PAGE_FILE):
            if not (folder / name).exists():
                (draft / name).rename(folder / name)
