"""Signal in, findings out. docs/library.md lists the public names.

The phone imports this package, so nothing is imported here.
"""
