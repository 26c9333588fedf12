"""The corrected record: the analyser's findings with the edits replayed over them, in order. No database."""
