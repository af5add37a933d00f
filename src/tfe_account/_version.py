__version__ = "0.8.0"
"""The version of the package."""
