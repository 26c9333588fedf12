"""ECGs in XML."""
