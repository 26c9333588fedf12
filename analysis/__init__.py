"""Signal in, findings out."""
