"""Tools that work on the spec and on the interface made from it. None of them is shipped."""
