"""Channels from files, and solutions to and from them."""
