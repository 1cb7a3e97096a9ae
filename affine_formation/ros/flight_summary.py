"""The summary of a flight as nodes: from its recording, or from what the operator saw if that has failed."""

from __future__ import annotations

import contextlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from affine_formation.analysis.recording import Recording
from affine_formation.analysis.run_folder import finish_run
from affine_formation.analysis.summary import summarize
from affine_formation.errors import InputError
from affine_formation.folders import SUMMARY_FILE
from affine_formation.mission.model import Mission
from affine_formation.ros.account import Account


def flight_summary(mission: Mission, account: Account, folder: Path) -> dict[str, Any]:
    """Write `summary.json` and `report.html` as far as the disk allows, and return the summary."""
    try:
        summary = finish_run(folder)
    except (InputError, OSError) as error:
        unseen = np.full((1, len(mission.names), 3), np.nan)
        summary = summarize(Recording(mission.name, mission.names, np.zeros(1), unseen, mission))
        summary["notes"].append(f"There is no report: {error}")
    if summary["outcome"] is not None and not any(event.code == "recorder_lost" for event in account.events):
        return summary
    summary["outcome"] = "completed" if account.completed else "aborted"
    summary["events"] = [event.as_dict() for event in account.events]
    summary["duration_s"] = max([summary["duration_s"], *(event.time_s for event in account.events)])
    summary["notes"].append("The recording ends before the flight. The outcome and events are as heard live.")
    with contextlib.suppress(OSError):
        (folder / SUMMARY_FILE).write_text(json.dumps(summary, indent=2), encoding="utf-8")
    return summary
