import os
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    "event",
    [("socket.connect", None, ("192.0.2.1", 443)), ("socket.getaddrinfo", "example.invalid", 443)],
)
def test_other_hosts_are_out_of_reach(event):
    # Only the audit event is raised, so nothing would be sent even if the guard were broken.
    with pytest.raises(BaseException, match="A test tried to reach"):
        sys.audit(*event)


def test_the_home_directory_is_empty_and_there_is_no_token(home):
    assert Path.home() == home
    assert list(home.iterdir()) == []
    assert "TFE_TOKEN" not in os.environ
