"""Turns a run's steps so far into what its page shows."""

from typing import Any

import numpy as np

from analysis.lab.experiment import CLASSES, FEATURES, Experiment
from backend.lab import figures
from backend.lab.models import Run

Step = dict[str, Any]


def step_count(run: Run) -> int:
    return len(CLASSES) + len(run.choices["model"]["features"]) * (len(CLASSES) + 1)


def status_of(run: Run) -> str:
    if run.state != Run.State.RUNNING:
        return {"waiting": "Waiting for its turn…", "done": "Finished.", "failed": run.problem}[run.state]
    if len(run.steps) < len(CLASSES):
        return "Taking the wavelet transform…"
    turn, stage = divmod(len(run.steps) - len(CLASSES), len(CLASSES) + 1)
    if turn == len(run.experiment.options.features):
        return "Finishing…"
    doing = (
        f"Baum-Welch is training the {[*CLASSES.values()][stage]} model"
        if stage < len(CLASSES)
        else "Viterbi"
    )
    return f"{FEATURES[run.experiment.options.features[turn]]}: {doing}…"


def results_of(run: Run) -> dict[str, Any]:
    experiment = run.experiment
    windows_mv, span_mv = experiment.windows_mv, figures.span_of(experiment.windows_mv)
    shades = {experiment.labels[step["beat"]]: step for step in run.steps if step["step"] == "scalogram"}
    classes = [
        {
            "name": name,
            "training": len(experiment.training(label)),
            "testing": len(experiment.testing(label)),
            "overlay": figures.overlay(windows_mv[experiment.training(label)], span_mv, label),
            "scalogram": (step := shades.get(label))
            and figures.scalogram(windows_mv[step["beat"]], span_mv, step["shades"], label),
        }
        for label, name in CLASSES.items()
    ]
    columns = [_column(experiment, features, run.steps) for features in experiment.options.features]
    return {"classes": classes, "columns": columns}


def _column(experiment: Experiment, features: str, steps: list[Step]) -> dict[str, Any]:
    own = [step for step in steps if step.get("features") == features]
    column: dict[str, Any] = {"key": features, "name": FEATURES[features]}
    if trained := [step for step in own if step["step"] == "trained"]:
        column["likelihood"] = figures.likelihood({step["label"]: step["log_likelihood"] for step in trained})
        column["models"] = [step | {"name": CLASSES[step["label"]]} for step in trained]
        matrices = [trained[0]["initial"], *(step["learned"] for step in trained)]
        column["transitions"] = [
            [_moves(matrix, state) for matrix in matrices] for state in range(len(matrices[0]))
        ]
    for step in own:
        if step["step"] == "decoded":
            column |= _decoded(experiment, step["beats"])
    return column


def _moves(matrix: list[list[float]], state: int) -> str:
    """The chances of staying, of the next state and, where the model may, of skipping it."""
    may_skip = np.diagonal(matrix, 2).any()
    return " · ".join(f"{chance:.2f}" for chance in matrix[state][state : state + 2 + may_skip])


def _decoded(experiment: Experiment, decoded: list[Step]) -> dict[str, Any]:
    span_mv = figures.span_of(experiment.windows_mv)
    beats, examples = [], []
    for result in decoded:
        label, window_mv = experiment.labels[result["beat"]], experiment.windows_mv[result["beat"]]
        beat = {"truth": CLASSES[label], "verdict": CLASSES[result["verdict"]], "scores": result["scores"]}
        beats.append(beat | {"picture": figures.thumbnail(window_mv, span_mv, result["path"])})
        if result["beat"] == experiment.testing(label)[0]:
            examples.append(beat | {"picture": figures.viterbi(window_mv, result["path"])})
    confusion = {
        truth: [
            sum((b["truth"], b["verdict"]) == (truth, verdict) for b in beats) for verdict in CLASSES.values()
        ]
        for truth in CLASSES.values()
    }
    (right_normal, false_pvcs), (missed_pvcs, right_pvcs) = confusion.values()
    scores = {
        "Right": (right_normal + right_pvcs, len(beats)),
        "PVC sensitivity": (right_pvcs, right_pvcs + missed_pvcs),
        "PVC positive predictivity": (right_pvcs, right_pvcs + false_pvcs),
    }
    shares = {name: f"{a} of {b} ({100 * a / b:.0f} %)" if b else "–" for name, (a, b) in scores.items()}
    return {"beats": beats, "examples": examples, "confusion": confusion, "shares": shares}
