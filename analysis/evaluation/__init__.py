"""Scores the analyser on patients that its models never saw."""
