"""The patient's phone app: Kivy screens over `gateway`."""
