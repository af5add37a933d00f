"""Older servers send only `is-site-admin`, and an audit must still find their admins."""

import pytest

from tests.support.values import CALLS, as_bytes, document
from tfe_account.testing import Fault


@pytest.mark.parametrize(
    ("attributes", "is_admin"),
    [
        ({"is-site-admin": True}, True),
        ({"is-site-admin": False}, False),
        ({"is-site-admin": None}, None),
        ({"is-site-admin": "true"}, None),
        ({}, None),
        ({"is-admin": True}, True),
        ({"is-admin": True, "is-site-admin": False}, True),
        ({"is-admin": False, "is-site-admin": True}, False),
        ({"is-admin": None, "is-site-admin": True}, None),
        ({"is-admin": "no", "is-site-admin": True}, None),
    ],
    ids=str,
)
async def test_the_old_key_counts_only_if_the_new_is_absent(client, server, attributes, is_admin):
    server.inject(Fault(status=200, body=as_bytes(document(attributes))))
    me = await client.details()
    assert me.is_admin is is_admin
    assert me.raw["data"]["attributes"] == attributes


@pytest.mark.parametrize("name", CALLS)
async def test_each_operation_reads_the_old_key_into_both_fields(client, server, name):
    server.inject(Fault(status=200, body=as_bytes(document({"is-site-admin": True}))))
    me = await CALLS[name](client)
    assert (me.is_admin, me.is_site_admin) == (True, True)
