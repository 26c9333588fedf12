"""Holter reports: made in the background, kept in the database, signed and then frozen."""
