"""The glue for Android. None of it has run on a device: see docs/android.md."""
