"""Alerts, and getting them to someone."""
