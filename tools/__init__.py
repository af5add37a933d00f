"""The reference, checks of the interface and the manual, and the release. None is shipped."""
