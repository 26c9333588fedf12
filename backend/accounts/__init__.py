"""People, patients, care teams and devices."""
