"""The reference, the check of the manual's samples, and the release. None is shipped."""
