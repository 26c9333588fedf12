"""Wearable to server, with no user interface."""
