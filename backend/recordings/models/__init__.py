from backend.recordings.models.edits import BeatCorrection, ChosenStrip, Edit, EpisodeReview, ThresholdChange
from backend.recordings.models.findings import (
    IS_EMERGENCY,
    NOT_ANALYSED,
    AnalysisPass,
    Episode,
    Episodes,
    Minute,
    Recount,
    priority_names,
)
from backend.recordings.models.monitoring import Event, Monitor
from backend.recordings.models.signal import MAX_CHUNK_S, Chunk, Recording, sensor_names

__all__ = [
    "IS_EMERGENCY",
    "MAX_CHUNK_S",
    "NOT_ANALYSED",
    "AnalysisPass",
    "BeatCorrection",
    "ChosenStrip",
    "Chunk",
    "Edit",
    "Episode",
    "EpisodeReview",
    "Episodes",
    "Event",
    "Minute",
    "Monitor",
    "Recording",
    "Recount",
    "ThresholdChange",
    "priority_names",
    "sensor_names",
]
