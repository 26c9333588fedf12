"""Ways to reach a person. Each module has `send(channel, message)`, which returns or raises ChannelError.

`send` runs in a thread of its own, and must not use the database.
"""
