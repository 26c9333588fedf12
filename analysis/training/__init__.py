"""Builds the shipped models from the public databases. Nothing here runs in the live service."""
