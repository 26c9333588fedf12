"""Template helpers for the pages about alerts."""
