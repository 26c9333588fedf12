import base64
import uuid
from datetime import UTC, datetime, timedelta

import numpy as np

from analysis import sample_codec

UV_PER_CODE = 12.207


def cut(signal_mv, *, fs_hz=250, leads=("II",), lead_off=None, ended_at=None, chunk_s=10, last=False):
    """The `recording` and `chunks` of uploads for a signal that ends at `ended_at` (now). NaN is a gap."""
    signal_mv = np.asarray(signal_mv).reshape(len(signal_mv), -1)
    started_at = (ended_at or datetime.now(UTC)) - timedelta(seconds=len(signal_mv) / fs_hz)
    recording = {"id": str(uuid.uuid4()), "started_at": started_at.isoformat(), "sensor": "ads1198"}
    recording |= {"fs_hz": fs_hz, "uv_per_code": UV_PER_CODE, "leads": list(leads)}
    chunks, previous_end, size = [], 0, int(chunk_s * fs_hz)
    for run_start, run_end in _runs(~np.isnan(signal_mv[:, 0])):
        for start in range(run_start, run_end, size):
            end = min(start + size, run_end)
            codes = np.round(signal_mv[start:end] * 1000 / UV_PER_CODE).astype(np.int16)
            chunks.append(
                {
                    "start": start,
                    "previous_end": previous_end,
                    "started_at": (started_at + timedelta(seconds=start / fs_hz)).isoformat(),
                    "samples": base64.b64encode(sample_codec.encode(codes)).decode(),
                    "lead_off": [] if lead_off is None else _runs(lead_off[start:end]),
                    "last": last and end == len(signal_mv),
                }
            )
            previous_end = end
    return recording, chunks


def _runs(mask):
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()
