"""Files in and out of the portal."""
