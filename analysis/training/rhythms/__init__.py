"""Trainers of the rhythm stage's models."""
