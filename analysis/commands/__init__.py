"""Sub-commands of `holterline` that need no server."""
