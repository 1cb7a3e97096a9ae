"""Open a text file of poses, in whichever of the formats of `csv_formats` it is."""

from pathlib import Path

from affine_formation.errors import InputError
from affine_formation.mission.formats.table import DELIMITERS, TextTable, split_lines
from affine_formation.recording.csv_formats.motive import read_motive
from affine_formation.recording.csv_formats.paper_log import EXPECTED, read_paper_log
from affine_formation.recording.csv_formats.plotjuggler import read_plotjuggler
from affine_formation.recording.csv_formats.qualisys import read_qualisys
from affine_formation.recording.csv_formats.vicon import read_vicon
from affine_formation.recording.poses.stream import Capture
from affine_formation.text import decode_text

LARGEST_LOG = 256 << 20
"""The largest log in bytes, which is over two hours of six drones at 50 Hz."""

_READERS = (read_paper_log, read_vicon, read_motive, read_qualisys, read_plotjuggler)
_EXPORTS = "Exports of PlotJuggler, Vicon Tracker, Motive and Qualisys are read too, with their headers."
_OTHER_FILES = {
    ".c3d": "a C3D file. Export its rigid bodies as CSV or TSV from the program that recorded it",
    ".tak": "a take of Motive. Export its rigid bodies as CSV",
    ".qtm": "a measurement of Qualisys Track Manager. Export its 6D data as TSV",
    ".x2d": "raw camera data of Vicon. Export its objects as CSV from Tracker",
    ".ulg": "a PX4 log. Export its positions as CSV from PlotJuggler",
    **dict.fromkeys((".xlsx", ".xls", ".ods"), "a spreadsheet. Save it as CSV"),
    **dict.fromkeys(
        (".mat", ".npy", ".npz", ".parquet"), f"a binary file of arrays. Write it as CSV. {EXPECTED[:-1]}"
    ),
    **dict.fromkeys((".zip", ".gz", ".tgz", ".tar", ".7z"), "an archive. Unpack it"),
}


def read_log(path: Path) -> Capture:
    """Every position in the file. Time counts from the earliest row."""
    if not path.is_file():
        raise InputError(f"{path} is no ordinary file. Name a run's folder, a bag or a CSV log.", "not_found")
    if path.stat().st_size > LARGEST_LOG:
        raise InputError(
            f"{path.name} is larger than the limit of {LARGEST_LOG >> 20} MB. Split it.", "limit"
        )
    try:
        lines = split_lines(decode_text(path.read_bytes(), path.name))
    except InputError as error:
        raise _refusal(path, str(error)) from None
    for delimiter in DELIMITERS:
        table = TextTable(path, lines, delimiter)
        for read in _READERS:
            if capture := read(table):
                return capture
    first = next(filter(None, map(str.strip, lines)), "")
    begins = f"It begins {first[:60]!a}" if first else "It is empty"
    raise _refusal(path, f"{begins}. {EXPECTED} {_EXPORTS}")


def _refusal(path: Path, reason: str) -> InputError:
    kind = _OTHER_FILES.get(path.suffix.lower())
    told = f"By its name it is {kind}." if kind else reason
    return InputError(f"{path.name} is neither a bag nor a CSV log. {told}", "bad_log")
