"""Writers. Each takes an `Extract` and yields a file's bytes piece by piece, in bounded memory."""
