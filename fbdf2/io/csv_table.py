"""Columns of numbers as CSV, in full precision."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fbdf2.io.safe_write import write_text


def write_csv(path: Path, columns: Mapping[str, Any]) -> None:
    arrays = [np.asarray(column) for column in columns.values()]
    lists = [(array.astype(int) if array.dtype == bool else array).tolist() for array in arrays]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([columns, *zip(*lists, strict=True)])
    write_text(path, text.getvalue())
