"""The pages that cardiologists work in, and the look of all pages."""
