from gateway.remote import TracePiece
from mobile.sweep import Sweep


def test_no_line_crosses_a_gap_and_a_stopped_signal_leaves_the_view():
    sweep = Sweep()
    sweep.add(TracePiece("r", 250, 0, [1000] * 500))
    sweep.add(TracePiece("r", 250, 600, [-1000] * 500))
    (before_s, before_mv), (after_s, after_mv) = sweep.runs(4)
    assert (set(before_mv), set(after_mv)) == ({1}, {-1})
    assert round(250 * (after_s[0] - before_s[-1])) == 101
    sweep.advance(5)
    assert sweep.runs(4) == []


def test_another_recording_is_not_joined_to_the_last():
    sweep = Sweep()
    sweep.add(TracePiece("r", 250, 0, [1000] * 500))
    sweep.add(TracePiece("s", 130, 500, [2000] * 500))
    assert [set(values_mv) for _, values_mv in sweep.runs(8)] == [{2}]
