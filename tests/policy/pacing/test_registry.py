"""A long audit must not leave the pacer holding something for every token."""

import weakref

from tfe_account._policy.pacing.budget import PacedRequest
from tfe_account._policy.pacing.pacer import Pacer
from tfe_account._policy.pacing.registry import BudgetRegistry
from tfe_account._protocol.messages import Exchange


def read_with(token_hash):
    return PacedRequest(token_hash, is_write=False, exchange=Exchange(200, sent_at=0))


def test_a_budget_is_evicted_once_its_permits_have_expired():
    registry, ended, running = BudgetRegistry(), read_with(b"ended"), read_with(b"running")
    for request in (ended, running):
        registry.budget_of(request).acquire(request)
    ended.budget.release(ended, None, now=0.1)
    registry.evict_idle(now=0.5)
    assert set(registry.budgets) == {b"ended", b"running"}
    registry.evict_idle(now=2)
    assert set(registry.budgets) == {b"running"}


def test_only_the_latest_4096_tokens_keep_their_users():
    registry, hashes = BudgetRegistry(), [b"%d" % number for number in range(5000)]
    for token_hash in hashes:
        registry.assign(token_hash, "user-1")
    known = [each for each in hashes if registry.owner_of(each) == "user-1"]
    assert known == hashes[-4096:]


def test_a_later_request_frees_the_idle_budgets():
    pacer, request = Pacer(None, None), read_with(b"first")
    pacer.try_acquire(request, now=0)
    pacer.release(request, None, 0.0, now=0.1)
    budget = weakref.ref(request.budget)
    del request
    assert budget() is not None
    pacer.try_acquire(read_with(b"second"), now=2)
    assert budget() is None
