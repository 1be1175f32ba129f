"""`Scene`: arrays anywhere in space, and the channels between them."""
