"""The Brugada drug challenge: its flow, its live screen and its record."""
