"""A pytest plugin that gives each fact a verdict, in words that are safe to publish."""

from collections import Counter

import pytest

from tfe_account import (
    APIError,
    OutcomeUnknownError,
    RateLimitError,
    ServerError,
    UnauthorizedError,
    UnexpectedResponseError,
    __version__,
)

HELD, CONTRADICTED, NOT_TRIED = "held", "contradicted", "not tried"


class Report:
    def __init__(self, trial):
        self._trial, self._waiting, self._counts = trial, [], Counter()
        self._is_cut_off = False

    @pytest.fixture
    def trial(self, request):
        if self._is_cut_off and not request.node.name.endswith("_back"):
            pytest.skip("an earlier check could not get an answer")
        return self._trial

    def pytest_collectreport(self, report):
        if report.failed:
            print(report.longrepr)

    def pytest_collection_finish(self, session):
        self._waiting = list(session.items)
        print(f"tfe-account {__version__} against {self._trial.client.address}", flush=True)

    def pytest_runtest_makereport(self, item, call):
        error = call.excinfo and call.excinfo.value
        if item not in self._waiting or (call.when != "call" and not error):
            return
        if not error:
            self._say(item, HELD)
        elif isinstance(error, pytest.skip.Exception):
            self._say(item, NOT_TRIED, error)
        elif isinstance(error, AssertionError | pytest.fail.Exception):
            self._say(item, CONTRADICTED, *str(error).splitlines())
        elif _is_an_answer(error):
            self._say(item, CONTRADICTED, f"{type(error).__name__}: {error}")
        else:
            self._is_cut_off = True
            self._say(item, NOT_TRIED, f"{type(error).__name__}: {error}")

    def conclude(self):
        for item in list(self._waiting):
            self._say(item, NOT_TRIED, "the run was interrupted")
        counts = (f"{self._counts[each]} {each}" for each in (HELD, CONTRADICTED, NOT_TRIED))
        print(f"{', '.join(counts)}.\n{self._trial.last_words()}", flush=True)

    def _say(self, item, verdict, *details):
        self._waiting.remove(item)
        self._counts[verdict] += 1
        notes = [f"{name}: {value}" for name, value in item.user_properties]
        lines = [f"{verdict:<13} {item.name.removeprefix('test_').replace('_', ' ')}"]
        lines += [f"{'':<15} {self._trial.scrub(each)}" for each in (*details, *notes)]
        print(*lines, sep="\n", flush=True)


def _is_an_answer(error):
    """An outage, a limit or a dead LIVE_TOKEN fails the run, but says nothing of a fact."""
    if isinstance(error, OutcomeUnknownError):
        error = error.__cause__
    says_nothing = isinstance(error, ServerError | RateLimitError | UnauthorizedError)
    return isinstance(error, APIError | UnexpectedResponseError) and not says_nothing
