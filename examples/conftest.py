"""The examples' tests run under the same guards as the project's."""

from tests.conftest import home

__all__ = ["home"]
