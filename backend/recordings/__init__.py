"""Stored ECG, its analysis and its findings."""
