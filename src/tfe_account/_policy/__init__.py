"""When to send, when to send again, and when to give up."""
