"""Brings what an earlier release saved up to today's layout. A released step is never changed."""

from collections.abc import Callable, Sequence

from analysis.findings import blank_beats
from analysis.streaming.state import State, StateError

Step = Callable[[State], None]


def upgraded(state: State, steps: Sequence[Step]) -> State:
    """Step n takes version n to n + 1, so today's version is one more than there are steps."""
    version = state.pop("version", None)
    if version not in range(1, len(steps) + 2):
        raise StateError(f"its version is {version}, and this release reads 1 to {len(steps) + 1}")
    for step in steps[version - 1 :]:
        step(state)
    return state


def _rename(state: State, **names: str) -> None:
    for old, new in names.items():
        state[new] = state.pop(old)


def _spread(state: State, key: str, *names: str) -> None:
    state.update(zip(names, state.pop(key), strict=True))


def _episodes_by_kind(log: State) -> None:
    log["open"] = {episode["kind"]: episode for episode in log["open"]}


def _analyser_1(state: State) -> None:
    state["framers"] = [state.pop(f"lead_{lead}") for lead in range(len(state["options"]["leads"]))]
    _spread(state["unreadable"], "span_s", "start_s", "end_s", "raised_s")
    _rename(state["ventricular"], alarm="cusum", episodes="log")
    _episodes_by_kind(state["ventricular"]["log"])
    state["ventricular"]["cusum"]["restless"] = 0.0

    rhythms = state["rhythms"]
    _episodes_by_kind(rhythms["log"])
    _rename(rhythms["reader"], pulses="intervals")
    _rename(rhythms, reader="preprocessor")
    _rename(rhythms["detectors"], silence="pause_asystole", geminy="bigeminy_trigeminy")
    rhythms["detectors"]["pause_asystole"]["heart_seen"] = state["beats"]["detector"]["meter"]["verdicts"][0]

    del rhythms["detectors"]["av_block"]["dropped"]
    beats, detector = state["beats"], state["beats"]["detector"]
    _spread(beats["families"], "counts", "numbers", "members", "last_seen", "beats")
    detector["neighbours"] = {f"earlier_{key}": value for key, value in detector["neighbours"].items()}
    reserve = detector["selector"]["reserve"]
    detector["selector"]["reserve"] = reserve and list(reserve.values())
    _spread(detector["meter"], "levels", "level", "level_beats", "last_energy")
    _spread(detector["meter"], "verdicts", "heart_seen", "noisy")
    detector["rounds"] = [detector.pop("round0"), detector.pop("round1")]
    for each in detector["rounds"]:
        _spread(each, "running", "levels", "beats", "last_logit")
    for classifier in beats["classifiers"]:
        classifier["context"]["prematurity"] = {"means": classifier["context"].pop("coupling")}
        _spread(classifier["lasting_vt"], "run", "count", "chance", "beats_since")
        _rename(classifier, lasting_vt="sustained_vt")


def _challenge_1(state: State) -> None:
    state["judge"]["measurements"] = [{"cuts": cuts} for cuts in state["judge"].pop("cuts")]
    _rename(state, judge="criteria")
    old = state["criteria"]["waiting"]
    state["criteria"]["waiting"] = blank_beats(len(old))
    state["criteria"]["waiting"][list(old.dtype.names)] = old


ANALYSER = (_analyser_1,)
CHALLENGE = (_challenge_1,)
