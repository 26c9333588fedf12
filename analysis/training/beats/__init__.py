"""Trains the models of the beat stage."""
