"""How messages reach a node and leave it: subscriptions, polling, guards on raw messages."""
