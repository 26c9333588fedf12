"""The sub-commands of `holterline` that need the server."""
