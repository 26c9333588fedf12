"""The Brugada pattern, and the watch over a sodium-channel-blocker test."""
