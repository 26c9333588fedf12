"""Rhythm episodes, from the beats and from the signal."""
