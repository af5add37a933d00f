"""What goes over the wire and what it means, as values and pure functions."""
