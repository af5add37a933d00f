"""What callers hold: the client, and bulk work built on it."""
