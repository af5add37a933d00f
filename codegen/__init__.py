"""Generate code from the spec, and check the clients against it. None of this is shipped."""
