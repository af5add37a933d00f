"""Checks of the public interface and the manual, and the release. None of them is shipped."""
