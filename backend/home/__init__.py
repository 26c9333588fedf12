"""A family's own server: `holterline serve --home`."""
