"""The server: API, workers and portal."""
