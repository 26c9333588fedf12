"""One module for each thing that the patient does."""
