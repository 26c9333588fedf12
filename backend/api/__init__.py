"""The device API under /api/v1/."""
