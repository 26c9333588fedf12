"""Health, metrics, retention and backup: what an operator needs."""
